package learn

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestBuiltInsMatchPublishedFigures(t *testing.T) {
	for _, c := range []struct {
		name  string
		op    Op
		depth int
		iops  float64
	}{
		{"sata-ssd", Read, 1, 15490}, {"sata-ssd", Read, 16, 57824}, {"sata-ssd", Read, 32, 57824}, {"sata-ssd", Write, 1, 13355}, {"sata-ssd", Write, 32, 52996},
		{"nvme", Read, 32, 163488}, {"ebs-gp3", Write, 16, 3000}, {"ebs-st1", Read, 32, 500}, {"paper-ssd", Write, 1, 1e6 / 101.0},
	} {
		near(t, fmt.Sprint(c), 1/streamMean(must(Load(c.name)), c.op, 4096, false, c.depth), c.iops, 0.02)
	}
	near(t, "gp3 bandwidth", 1/streamMean(must(Load("ebs-gp3")), Read, 1<<20, true, 16), 125, 0.02)
	near(t, "7.4 ms seek and half a turn", must(Load("hdd-7200")).Traits().Random[Read].Seconds(), 0.0074+0.5/120, 0.05)
}

func TestModelPredictsItsDriveOnASmallFile(t *testing.T) {
	for _, name := range append(BuiltIns(), "4x atlas10k") {
		for _, size := range []int64{4096, 96 << 10, 8 << 20} {
			for _, sequential := range []bool{false, true} {
				d, random, r := must(NewDrive(name, 5)), rand.New(rand.NewPCG(4, 4)), Request{Size: size}
				s := d.Model().NewStream()
				var now, price time.Duration
				for i := range 1000 {
					if r.Address = r.End() % (256 << 20); !sequential {
						r.Address = random.Int64N(256<<20/size) * size
					}
					r.Op = Op(i / 500)
					now, price = d.Serve(now, r), price+s.Next(r, 0, 1)
				}
				near(t, fmt.Sprint(name, size, sequential), price.Seconds(), now.Seconds(), 0.11)
			}
		}
	}
}

func TestArrayServesMembersInParallel(t *testing.T) {
	one, four := must(NewDrive("paper-ssd", 1)), must(NewDrive("4X Paper-SSD", 1))
	r := Request{Address: 6144, Size: 1 << 20}
	near(t, "a striped request", four.Serve(0, r).Seconds(), one.Serve(0, r).Seconds()/4, 0.01)
	near(t, "parallelism", must(Load("4xatlas10k")).Traits().Parallelism, 3.7, 0.15)
	for _, bad := range []string{"", "floppy", "0xnvme", "99999999999999999999xnvme"} {
		if _, err := NewDrive(bad, 1); err == nil {
			t.Errorf("made a drive of %q", bad)
		}
	}
}

func TestShortRunsOnAnArrayPayForEveryMembersSeek(t *testing.T) {
	d, random, r := must(NewDrive("2xbarracuda", 1)), rand.New(rand.NewPCG(1, 1)), Request{Size: 4096}
	s := d.Model().NewStream()
	var now, price time.Duration
	for range 4000 {
		if r.Address = r.End(); random.IntN(4) == 0 {
			r.Address = random.Int64N(1<<18) * 4096
		}
		now, price = d.Serve(now, r), price+s.Next(r, 0, 1)
	}
	// The model knows that the second member seeks, but not how far.
	near(t, "75 % sequential", price.Seconds(), now.Seconds(), 0.15)
}

func TestBounds(t *testing.T) {
	m := must(Load("iops=500, Bandwidth=50 MB/s"))
	for _, depth := range []int{1, 32} {
		near(t, "IOPS", 1/streamMean(m, Read, 4096, false, depth), 500, 1e-6)
		near(t, "bandwidth", (1<<20)/streamMean(m, Write, 1<<20, true, depth), 50e6, 1e-6)
	}
	if s := m.NewStream(); s.Sync(false) != 2*time.Millisecond || s.Sync(true) != 0 {
		t.Errorf("syncs cost %v and %v", s.Sync(false), s.Sync(true))
	}
	near(t, "write-iops", 1/streamMean(must(Load("read-iops=2k,write-iops=100")), Write, 1<<20, true, 1), 100, 1e-6)
	for _, bad := range []string{"iops=0", "iops=-1", "iops=NaN", "iops=", "iops=1,iops=2", "speed=3", "read-iops=5", "bandwidth=100Mbps", "bandwidth=fast"} {
		if _, err := Load(bad); err == nil || !strings.Contains(err.Error(), "bounds") {
			t.Errorf("%s: %v", bad, err)
		}
	}
}

func someModels() []*Model {
	return []*Model{
		must(Load("iops=500")), must(Load("bandwidth=1G")), must(Load("hdd-7200")), must(Load("nvme")),
		must(Train([]*Trace{simulatedTrace("barracuda", 200, alone)}, TrainOptions{})),
	}
}

// exercise checks what the scheduler relies on, over requests of every magnitude.
func exercise(t *testing.T, m *Model) {
	t.Helper()
	s, random := m.NewStream(), rand.New(rand.NewPCG(5, 5))
	for range 200 {
		r, depth := Request{Op: Op(random.IntN(2)), Address: random.Int64N(1 << random.IntN(61)), Size: 1 + random.Int64N(1<<random.IntN(36))}, random.IntN(2000)
		if price, typical := s.Next(r, time.Duration(random.Int64()), depth), m.Typical(r.Op, r.Size, depth%2 == 0, depth); price <= 0 || typical <= 0 || s.Sync(false) < 0 {
			t.Fatalf("%s prices %+v at %v, typically %v", m.Name(), r, price, typical)
		}
	}
	if traits := m.Traits(); traits.Depth < 1 || !(traits.Parallelism >= 1) || !(traits.BytesPerSecond[Read] > 0) {
		t.Fatalf("%s has traits %+v", m.Name(), traits)
	}
	m.Describe()
}

func TestEveryModelSurvivesItsFile(t *testing.T) {
	for _, m := range someModels() {
		exercise(t, m)
		again := must(Decode(m.Encode()))
		if !bytes.Equal(again.Encode(), m.Encode()) || again.Traits() != m.Traits() || again.Name() != m.Name() {
			t.Errorf("%s changed", m.Name())
		}
		s := m.NewStream()
		if n := testing.AllocsPerRun(100, func() { s.Next(Request{Size: 4096}, 0, 4) }); n != 0 {
			t.Errorf("%s allocates %v times a request", m.Name(), n)
		}
	}
}

func TestBadModelFiles(t *testing.T) {
	good, path := string(must(Load("nvme")).Encode()), filepath.Join(t.TempDir(), "my.model")
	for content, want := range map[string]string{
		"\ufeff" + good:    "",
		"":                 "not a vsdfs-model file",
		good[:len(good)/2]: "damaged",
		strings.Replace(good, `"version":1`, `"version":2`, 1):                  "upgrade",
		strings.Replace(good, `"speedups":[[[[1,`, `"speedups":[[[[0,`, 1):      "speed-ups",
		strings.Replace(good, `"features":["`, `"features":["phase of moon`, 1): "unknown feature",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if m, err := Load(path); want == "" && (err != nil || m.Name() != "my.model") || want != "" && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.50q: %v, want %q", content, err, want)
		}
	}
	if _, err := Named(path); err == nil {
		t.Error("Named opened a file")
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range someModels() {
		f.Add(m.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := Decode(data); err == nil {
			exercise(t, must(Decode(m.Encode())))
		}
	})
}

func FuzzNamed(f *testing.F) {
	for _, spec := range []string{"iops=500,bandwidth=50MB/s", "read_iops=1k,write-bw=3 MiB/s", "2x paper-ssd"} {
		f.Add(spec)
	}
	f.Fuzz(func(t *testing.T, spec string) {
		if m, err := Named(spec); err == nil {
			exercise(t, m)
		}
	})
}
