package tracefile

import (
	"bytes"
	"compress/gzip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// Every sample holds the same two requests: a 2 ms read, and 10 ms after it a 3 ms write.
var samples = []struct {
	format, columns, text string
	untimed               bool
}{
	{format: "disksim", text: "R Hit 2048 8 2000.00000 8000.00000\nW Hit 16 16 3000.00000 5.5\n"},
	{format: "disksim-ascii", text: "0.5 0 2048 8 1\n10.5 0 16 16 0\n", untimed: true},
	{format: "mqsim", text: "938513000 0 2048 8 1\n948513000 0 16 16 0\n", untimed: true},
	{format: "spc", text: "0,2048,4096,R,0.551706\n0, 16, 8192, w, 0.561706\n", untimed: true},
	{format: "msr", text: "128166372003061629,hm,0,Read,1048576,4096,20000\n128166372003161629,hm,0,Write,8192,8192,30000\n"},
	{format: "msr", text: "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n128166372003061629,hm,0,Read,1048576,4096,20000\n128166372003161629,hm,0,Write,8192,8192,30000\n"},
	{format: "fio", text: "2, 2000000, 0, 4096, 1048576, 0\n5, 100, 2, 4096, 0, 0\n13, 3000000, 1, 8192, 8192, 0\n"},
	{format: "csv", text: "arrival_ns,op,address_bytes,size_bytes,service_ns,stream\n0,read,1048576,4096,2000000,0\n10000000,write,8192,8192,3000000,0\n"},
	{format: "csv", text: "Latency (ms);Type;LBA;Size [KiB];Time in s;Note\n2,0;Read;2048;4;7,5;\"a;b\"\n3;WRITE;16;8;7,51;\n"},
	{format: "csv", text: "start,end,isWrite,offset,bytes\n2026-01-02T03:04:05.000Z,2026-01-02T03:04:05.002Z,false,0x100000,4096\n2026-01-02T03:04:05.010Z,2026-01-02T03:04:05.013Z,true,8192,8192\n"},
	{format: "csv", columns: "arrival=t:ms,op=2:read0,address=where:pages,size=4,service=:us", text: "t,kind,where,n,latency\n0,0,256,4096,2000\n10,1,2,8192,3000\n"},
	{format: "blkparse", text: `  7,0    1        1     0.000000000  4711  Q   R 2048 + 8 [fio]
  7,0    1        2     0.000001000  4711  G   R 2048 + 8 [fio]
  7,0    1        3     0.001000000  4711  D   R 2048 + 8 [fio]
  7,0    0        1     0.003000000     0  C   R 2048 + 8 [0]
  7,0    0        2     0.004000000    90  D  FN [kworker/0:1H]
  7,0    0        3     0.010000000  4711  D  WS 16 + 16 [my program]
  7,0    0        4     0.010500000  4711  R  WS 16 + 16 [0]
  7,0    0        5     0.011000000  4711  D  WS 16 + 16 [my program]
  7,0    0        6     0.014000000     0  C  WS 16 + 16 [0]
CPU0 (loop0):
 Reads Queued:           1,        4KiB	 Writes Queued:           1,        8KiB
`},
}

var resavings = map[string]func(string) string{
	"as it is":   func(s string) string { return s },
	"BOM":        func(s string) string { return "\ufeff" + s },
	"CRLF":       func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
	"CR":         func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
	"empty rows": func(s string) string { return "\n" + strings.ReplaceAll(s, "\n", "\n,,,\n \n") },
	"title":      func(s string) string { return "Trace of disk 3\n# made in 2026\n" + s },
	"upper case": strings.ToUpper,
	"no end":     strings.TrimSpace,
	"UTF-16": func(s string) string {
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s)
		return wide
	},
	"gzip": func(s string) string {
		var b bytes.Buffer
		w := gzip.NewWriter(&b)
		_, _ = w.Write([]byte(s))
		_ = w.Close()
		return b.String()
	},
}

func TestEveryFormatHoweverItWasSaved(t *testing.T) {
	for _, sample := range samples {
		want := []blockio.Record{
			{Request: blockio.Request{Op: blockio.Read, Address: 1 << 20, Size: 4096}, Service: 2 * time.Millisecond},
			{Request: blockio.Request{Op: blockio.Write, Address: 8192, Size: 8192}, Arrival: 10 * time.Millisecond, Service: 3 * time.Millisecond},
		}
		if sample.untimed {
			want[0].Service, want[1].Service = 0, 0
		}
		for how, resave := range resavings {
			got, err := Read(strings.NewReader(resave(sample.text)), "", sample.columns)
			if err != nil || got.Format != sample.format || !slices.Equal(got.Records, want) {
				t.Errorf("%s, %s: %+v, %v", sample.format, how, got, err)
			}
		}
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	const good, header = "R Hit 2048 8 2000.0 8000.0\n", "time_ms,op,offset,size\n"
	for text, want := range map[string]string{
		"":                                           "empty",
		"Dear diary\n":                               "no rows of requests",
		"\x01\x02\x03\x04\x00":                       "binary",
		strings.Repeat("x", 1<<17):                   "line 1 is longer",
		good + "\nR Hit 20x8 8 2.0 8.0\n":            `line 3: the address "20x8" is not a number`,
		"R Hit 20x8 8 2.0 8.0\n" + good + good:       "line 1: the address",
		good + good + "R Hit 2048\n":                 "line 3: it has 3 columns",
		good + "X Hit 2048 8 2.0 8.0\n":              `line 2: the op "x"`,
		good + "R Hit 2048 8 NaN 8.0\n":              "line 2: the service",
		good + "R Hit 2048 8 -1 8.0\n":               "is negative",
		good + "R Hit 9000000000000000 8 1 8\n":      "line 2: the address is not between",
		header + "1,r,0,\"4,096\"\n":                 "thousands separators",
		header + "1,r,0,4.096\n":                     "not a whole number",
		header + "1,5,r,0,4096\n1,r,0,4096\n":        "line 2",
		header + "1,r,0,512\n#DIV/0!,r,0,512\n":      "line 3: the arrival",
		"7,0 0 1 0.1 9 D R 8 + 8 [a]\n7,0 0 2 0.2\n": "line 2: it is not a whole event",
		header + "1,0,0,4096\n":                      "read0",
		"time,op,offset,size\n1,r,0,4096\n":          "has no unit",
		"time_ms,op,size\n1,r,4096\n":                "no column is known to hold the address",
		"time_ms,op,lba,size\n1,r,0,8\n":             "size=4:sectors",
		"op,lba,offset,size\nr,1,512,4096\n":         "two columns could hold the address",
		"2, 2000000, 0, 4096, 0\n":                   "log_offset=1",
		"1.28166E+17,hm,0,Read,0,4096,20000\n":       "lost digits",
		resavings["gzip"](good + good + good)[:30]:   "unexpected EOF",
	} {
		if _, err := Read(strings.NewReader(text), "", ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %q", text, err, want)
		}
	}
}

func TestFioMillisecondsMakeNoFalseOverlap(t *testing.T) {
	got, err := Read(strings.NewReader("0, 400000, 0, 4096, 0, 0\n0, 400000, 0, 4096, 8192, 0\n1, 400000, 0, 4096, 4096, 0\n"), "", "")
	if err != nil {
		t.Fatal(err)
	}
	for i, r := range got.Records[1:] {
		if before := got.Records[i]; r.Arrival < before.Arrival+before.Service {
			t.Errorf("%+v overlaps %+v", r, before)
		}
	}
}

// FuzzRead covers every format's parser, both as detected and as named.
func FuzzRead(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.text, "", sample.columns)
		f.Add(sample.text, sample.format, sample.columns)
		f.Add(resavings["UTF-16"](sample.text), "", sample.columns)
	}
	f.Fuzz(func(t *testing.T, text, format, columns string) {
		got, err := Read(strings.NewReader(text), format, columns)
		if err != nil {
			return
		}
		for _, r := range got.Records {
			if r.Op > blockio.Write || r.Address < 0 || r.Size < 1 || r.Arrival < 0 || r.Service < 0 {
				t.Fatalf("accepted %+v", r)
			}
		}
	})
}
