package scenario

import (
	"bytes"
	"encoding/xml"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const plain = `title: a <b> & "c"
duration: 2s
backings: [{name: disk, drive: hdd-15k}, {name: flash, drive: ebs-gp3}]
tenants:
  - name: db
    count: 2
    reference: barracuda
    workload: {size: 8K, writes: 25%}
    phases: [{at: 1s, idle: true}]
`

func answer(t *testing.T, text, dir string) *Result {
	t.Helper()
	s, err := parse([]byte(text), dir)
	if err != nil {
		t.Fatal(err)
	}
	r, err := s.Run(t.Context(), func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAScenarioReadsTheSameHoweverItIsSaved(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	want := answer(t, plain, "")
	for name, text := range map[string]string{
		"mark":      "\ufeff" + plain,
		"UTF-16":    wide,
		"CRLF":      strings.ReplaceAll(plain, "\n", "\r\n"),
		"documents": "---\n" + plain + "---\n",
		"spelling":  strings.NewReplacer("duration: 2s", "Duration: 2000 ms", "8K", "8 KiB", "25%", "0.25", "barracuda", "Barracuda").Replace(plain),
	} {
		if got := answer(t, text, ""); !reflect.DeepEqual(got, want) {
			t.Errorf("%s changes the result", name)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range [][3]string{
		{"count: 2", "cuont: 2", `line 6: unknown key "cuont"`},
		{"count: 2", "count: 2\n    Count: 3", "line 7: count is given twice"},
		{"count: 2", "count: 9999", "from 1 to 5000"},
		{"count: 2", "backing: tape", `"tape", which is not among`},
		{"25%", "25", `line 8: "25" is not a fraction`},
		{"25%", "NaN", "is not a fraction"},
		{"2s", "2", `line 2: "2" is not a time`},
		{"at: 1s, ", "", "needs an 'at'"},
		{"hdd-15k", "floppy", `line 3: unknown drive "floppy"`},
		{"barracuda", "floppy", `line 5: unknown model "floppy"`},
		{"size: 8K", "trace: missing.csv", "line 8: trace"},
		{"duration: 2s", "version: 2\nnovelty: 1", "upgrade vsdfs"},
		{"duration: 2s", "question: capacity\nmixes: [{web: 1}]", `unknown key "web"`},
		{"duration: 2s", "interval: 1ms", "it holds 20000"},
		{"  - name", "\t- name", "indented with spaces"},
		{"duration: 2s", "duration: " + strings.Repeat("[", 20000), "exceeded max depth"},
		{plain, "# nothing\n", "it is empty"},
		{plain, plain + "---\n" + plain, "second document"},
	} {
		_, err := parse([]byte(strings.Replace(plain, c[0], c[1], 1)), "")
		if err == nil || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40q gives %v, want one line with %q", c[1], err, c[2])
		}
	}
}

func TestATraceIsFoundBesideItsScenario(t *testing.T) {
	dir := t.TempDir()
	rows := "0,0,4096,r,0.00\n0,800,4096,w,0.10\n0,1600,4096,r,0.05\n0,64,4096,r,0.15\n"
	if err := os.WriteFile(filepath.Join(dir, "t.spc"), []byte(rows), 0o644); err != nil {
		t.Fatal(err)
	}
	r := answer(t, strings.Replace(plain, "size: 8K", "trace: t.spc", 1), dir)
	if iops := r.Runs[1].Tenants[0].IOPS; iops < 19 || iops > 23 {
		t.Errorf("a request every 50 ms gives %v IOPS", iops)
	}
}

func TestBothQuestionsPrintAndDraw(t *testing.T) {
	for text, words := range map[string]string{plain: "Consumption matrix", "question: capacity\n" + strings.Replace(plain, "barracuda", "hdd-15k", 1): "WITH MOVES"} {
		r := answer(t, text, "")
		var out bytes.Buffer
		if err := r.Print(&out); err != nil || !strings.Contains(out.String(), words) {
			t.Errorf("no %q in (%v):\n%s", words, err, &out)
		}
		var svg struct {
			Texts []string `xml:"text"`
		}
		if err := xml.Unmarshal(r.SVG(), &svg); err != nil || svg.Texts[0] != `a <b> & "c" (simulated)` || bytes.Contains(r.SVG(), []byte("NaN")) {
			t.Errorf("the plot is broken (%v):\n%s", err, r.SVG())
		}
	}
}

func TestBuiltInsLoad(t *testing.T) {
	for _, name := range BuiltIns() {
		if _, err := Load(name); err != nil {
			t.Error(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plain))
	f.Add([]byte("tenants: &a [*a]\nbackings: [{drive: nvme}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if bytes.ContainsAny(data, "/\\") {
			t.Skip("it could name a file outside the test's folder")
		}
		if s, err := parse(data, t.TempDir()); err == nil && (len(s.groups) == 0 || s.simulation.Duration <= 0) {
			t.Errorf("accepted with nothing to run: %q", data)
		}
	})
}
