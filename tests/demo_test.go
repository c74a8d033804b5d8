package tests

import (
	"bufio"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func demoIn(t *testing.T) (d *harness.Daemon, checkClean func()) {
	t.Helper()
	d = harness.New(t)
	d.Env = []string{"TMPDIR=" + d.Dir}
	return d, func() {
		t.Helper()
		if left, err := os.ReadDir(d.Dir); len(left) > 0 || err != nil {
			t.Errorf("the demo left %v, %v", left, err)
		}
	}
}

// The figures depend on the host's load, so only their presence is checked.
func TestDemo(t *testing.T) {
	if testing.Short() {
		t.Skip("takes half a minute")
	}
	t.Parallel()
	d, checkClean := demoIn(t)
	out := d.Run("demo")
	rows := regexp.MustCompile(`(?m)^\w+ .* [1-9][\d.,]* (IOPS|[kMG]B/s) .*\([\d.]+x\) .*\([\d.]+x\)$`).FindAllString(out, -1)
	if len(rows) != 3 || !strings.Contains(out, "emulated") {
		t.Errorf("want a row of figures for each of three tenants, said to be emulated, in:\n%s", out)
	}
	if !regexp.MustCompile(`(?m)^data .* ssd .*x\)\narchive .* disk `).MatchString(out) {
		t.Errorf("want the hot file on the SSD and the cold one on the disk, in:\n%s", out)
	}
	checkClean()
}

func TestAnInterruptedDemoCleansUp(t *testing.T) {
	t.Parallel()
	d, checkClean := demoIn(t)
	cmd := d.Command("demo", "--keep")
	out, err := cmd.StdoutPipe()
	harness.Must(t, err, cmd.Start())
	_, err = bufio.NewReader(out).ReadString('\n')
	harness.Must(t, err, out.Close(), cmd.Process.Signal(os.Interrupt))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("the demo ended with %v, want status 1", err)
	}
	checkClean()
}
