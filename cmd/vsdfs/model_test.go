package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
)

// expect runs a command line and checks its status and that its output holds want.
func expect(t *testing.T, line string, status int, want string) string {
	t.Helper()
	stdout, stderr, got := execute(t, strings.Fields(line)...)
	if got != status || !strings.Contains(stdout+stderr, want) || strings.Count(stderr, "\n") > 1 {
		t.Fatalf("vsdfs %s: status %d, want %d and %q in:\n%s%s", line, got, status, want, stdout, stderr)
	}
	return stdout
}

func TestFromWorkloadToModel(t *testing.T) {
	t.Chdir(t.TempDir())
	var workload strings.Builder
	for i := range 250 {
		fmt.Fprintf(&workload, "0,%d,4096,%c,%.4f\n", i*i%997*64, "rrw"[i%3], float64(i)/1e4)
	}
	if err := os.WriteFile("w.spc", []byte(workload.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	expect(t, "model train w.spc --out m", 1, "vsdfs trace replay")
	expect(t, "trace replay w.spc . --out w.spc", 1, "also an input")
	expect(t, "trace replay w.spc . --out timed.csv", 0, "250 requests")
	expect(t, "model train timed.csv --out m --learner oracle", exitUsage, "sbcart")
	expect(t, "model train timed.csv --out missing/m", 1, "cannot write missing/m")
	expect(t, "model train timed.csv --out m", 0, "Held-out error")
	expect(t, "model train timed.csv --refine m --out m", 0, "Wrote m")
	expect(t, "model show m", 0, "timed.csv, refining m")
	expect(t, "model show timed.csv", 1, "not a vsdfs-model file")
	expect(t, "model eval m timed.csv", 0, "90th percentile")
	expect(t, "model compare timed.csv", 0, "no-cache")
	if got := expect(t, "model predict iops=500 w.spc", 0, ""); got != strings.Repeat("2000.000\n", 250) {
		t.Errorf("predictions: %.40q", got)
	}
	expect(t, "model profile . --out p --duration 1s", 0, "Wrote p")
	if left, _ := os.ReadDir("."); len(left) != 4 {
		t.Errorf("the folder holds %v", left)
	}
}

func TestModelShowGivesRatesByDepth(t *testing.T) {
	expect(t, "model list", 0, "ebs-st1")
	expect(t, "model show floppy", 1, "hdd-7200")
	expect(t, "model show iops=500", 0, "random read")
	var shown struct{ Patterns []patternRate }
	if err := json.Unmarshal([]byte(expect(t, "model show ebs-gp3 --json", 0, "top_of_tree")), &shown); err != nil {
		t.Fatal(err)
	}
	if p := shown.Patterns[1]; len(shown.Patterns) != 36 || p.Depth != 16 || p.Pattern != "random" || p.IOPS < 2990 || p.IOPS > 3010 {
		t.Errorf("%+v", shown.Patterns)
	}
}

func TestFitnessCommands(t *testing.T) {
	t.Chdir(t.TempDir())
	expect(t, "fitness run 2xatlas10k --samples 40 --out a", 0, "40 of 40")
	expect(t, "fitness run paper-ssd --samples 50 --out b", 0, "50 of 50")
	expect(t, "fitness run floppy --out c", 1, "neither a directory nor a drive")
	expect(t, "fitness eval a b --learner cart --json", 0, `"samples": 40`)
	expect(t, "fitness eval a b --kind best", exitUsage, "relative-fitness")
	expect(t, "fitness train a b --kind relative --out m", 0, "predicts paper-ssd from 2xatlas10k")
	expect(t, "fitness eval a m", 1, "not a vsdfs-fitness-run file")
}
