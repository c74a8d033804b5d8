package operate

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// greedy asks a hard disk for a hundred times what it can give, and modest for a small part of it,
// so the verdicts do not depend on the host's speed.
func TestEveryViewNamesWhoSuffersAndWhy(t *testing.T) {
	t.Parallel()
	harness.Need(t, "chromium", "prometheus", "promtool", "tmux")
	d := harness.New(t)
	d.Start()
	d.AddBacking("disk", "--emulate", "hdd-7200")
	harness.KeepReading(t, d.Volume("modest", "--reference", "iops=2,bandwidth=1MB/s")+"/file")
	harness.KeepReading(t, d.Volume("greedy", "--reference", "nvme")+"/file")

	explanation := []string{"Volume greedy misses its promise", "overcommitted", `backing "disk"`}
	shows(t, func() string { return d.Run("status") }, explanation...)
	shows(t, func() string { return d.Run("top") }, explanation...)
	p := startPrometheus(t, d)

	tmux := terminal(t, d, "top")
	shows(t, func() string { return tmux("capture-pane", "-p") }, append(explanation, "greedy overcommitted", "modest kept", "q quit")...)

	b := browse(t, d.URL("/"))
	b.shows("#summary", "1 volume misses its promise", "greedy overcommitted", `backing "disk"`, "vsdfs volume set greedy")
	b.shows("#volume-modest", "kept", "reference")
	b.looksRight("overloaded")

	shows(t, func() string { return p.get("alerts", nil) }, `"state":"firing"`, "Volume greedy misses its promise: overcommitted")
	if alerts := p.get("alerts", nil); strings.Contains(alerts, "modest") {
		t.Errorf("an alert names the volume whose promise is kept: %s", alerts)
	}
	p.checkDashboard(t)
	for _, metric := range regexp.MustCompile(`vsdfs_\w+`).FindAllString(read(t, projectPath(t, monitoring+"alerts.yml")), -1) {
		p.yields(t, metric)
	}
	lint := exec.Command("promtool", "check", "metrics")
	_, metrics := d.Get("/metrics")
	lint.Stdin = strings.NewReader(metrics)
	harness.Output(t, lint)
}

func TestTheViewsSayWhenTheDaemonIsGone(t *testing.T) {
	t.Parallel()
	harness.Need(t, "chromium", "tmux")
	d := harness.Start(t)
	d.Volume("v")
	b, tmux := browse(t, d.URL("/")), terminal(t, d, "top")
	screen := func() string { return tmux("capture-pane", "-p") }
	shows(t, screen, "Every promise is kept")

	d.Stop()
	b.shows("#stale", "The daemon does not answer")
	shows(t, screen, "Trying again: no daemon is running")
	d.Start()
	shows(t, screen, "Every promise is kept")
	tmux("send-keys", "q")
	shows(t, screen, "status 0", "the terminal is as it was")
}

// terminal runs a vsdfs command in a tmux server of its own, 80 columns wide, and returns a way to command tmux.
func terminal(t *testing.T, d *harness.Daemon, args ...string) (tmux func(...string) string) {
	t.Helper()
	tmux = func(args ...string) string {
		return harness.Output(t, d.Program("tmux", append([]string{"-S", "tmux.sock", "-f", "/dev/null"}, args...)...))
	}
	const script = `modes=$(stty -g); "$@"; echo status $?; [ "$(stty -g)" = "$modes" ] && echo the terminal is as it was; read -r _`
	tmux(append([]string{"new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", script, "sh"}, d.Command(args...).Args...)...)
	t.Cleanup(func() { tmux("kill-server") })
	return tmux
}
