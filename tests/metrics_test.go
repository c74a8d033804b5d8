package tests

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestMetricsCountWhatTenantsDo(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	file, block := harness.DirectFile(t, d.Volume("v", "--reference", "iops=100", "--size", "1G")+"/secret-name", 64)
	d.Volume("gone")
	d.Run("volume", "delete", "gone")
	before := d.Metrics()
	for i := range int64(30) {
		transfer := file.ReadAt
		if i < 10 {
			transfer = file.WriteAt
		}
		_, err := transfer(block, i*7%64*4096)
		harness.Must(t, err)
	}
	after := d.Metrics()

	for series, want := range map[string][2]float64{
		`vsdfs_volume_requests_total{op="read",volume="v"}`:              {20, 20},
		`vsdfs_volume_requests_total{op="write",volume="v"}`:             {10, 10},
		`vsdfs_volume_bytes_total{op="read",volume="v"}`:                 {20 * 4096, 20 * 4096},
		`vsdfs_volume_bytes_total{op="write",volume="v"}`:                {10 * 4096, 10 * 4096},
		`vsdfs_volume_reference_seconds_total{volume="v"}`:               {0.29, 0.4}, // 30 requests at 100 a second
		`vsdfs_volume_backlogged_seconds_total{volume="v"}`:              {1e-9, 600},
		`vsdfs_volume_wait_seconds_count{volume="v"}`:                    {30, 40},
		`vsdfs_backing_service_seconds_count{backing="disk",op="read"}`:  {20, 20},
		`vsdfs_backing_service_seconds_count{backing="disk",op="write"}`: {10, 20},
	} {
		if got := after[series] - before[series]; got < want[0] || got > want[1] {
			t.Errorf("%s rose by %v, want %v to %v", series, got, want[0], want[1])
		}
	}

	_, page := d.Get("/metrics")
	if strings.Contains(page, "secret-name") || strings.Contains(page, `"gone"`) {
		t.Errorf("a file's name or a deleted volume shows in:\n%s", page)
	}
	if problems, err := promlint.New(strings.NewReader(page)).Lint(); len(problems) > 0 || err != nil {
		t.Errorf("naming rules: %v, %v", problems, err)
	}
	path, _ := harness.ProjectFile(t, "docs/metrics.md")
	manual, err := os.ReadFile(path)
	harness.Must(t, err)
	for _, match := range regexp.MustCompile(`# TYPE (vsdfs_\w+)`).FindAllStringSubmatch(page, -1) {
		if !strings.Contains(string(manual), "`"+match[1]+"`") {
			t.Errorf("docs/metrics.md lacks %s", match[1])
		}
	}
}

// The gaps are a hundredfold, so the verdicts do not depend on the host's speed.
func TestAMissedPromiseIsExplained(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	d.AddBacking("honest", "--emulate", "hdd-7200")
	d.AddBacking("boastful", "--emulate", "hdd-7200", "--model", "nvme")
	lost := d.AddBacking("lost")
	harness.KeepReading(t, d.Volume("greedy", "--backing", "honest", "--reference", "nvme")+"/file")
	harness.KeepReading(t, d.Volume("cheated", "--backing", "boastful", "--reference", "iops=10000,bandwidth=100MB/s")+"/file")
	d.Volume("stranded", "--backing", "lost")
	harness.Must(t, os.Rename(lost, lost+".away"))

	harness.Eventually(t, func() error {
		_, page := d.Get("/metrics")
		return lacks(page,
			`vsdfs_volume_promise_missed{cause="overcommitted",volume="greedy"} 1`,
			`vsdfs_volume_promise_missed{cause="backing-slow",volume="cheated"} 1`,
			`vsdfs_volume_promise_missed{cause="backing-offline",volume="stranded"} 1`)
	})
	harness.Must(t,
		lacks(d.Run("status"), "Volume greedy misses its promise", "overcommitted", "times slower than its model", `backing "lost" is offline`),
		lacks(d.Run("volume", "show", "greedy"), "overcommitted", "vsdfs volume set greedy --reference"))

	harness.Must(t, os.Rename(lost+".away", lost))
	harness.Eventually(t, func() error { return lacks(show(d, "stranded").Promise.Verdict, "idle") })
}
