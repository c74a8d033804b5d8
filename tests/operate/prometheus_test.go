package operate

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

const monitoring = "cmd/vsdfs/monitoring/"

func TestAlertRules(t *testing.T) {
	t.Parallel()
	harness.Need(t, "promtool")
	cases := projectPath(t, monitoring+"alerts_test.yml")
	harness.Output(t, exec.Command("promtool", "test", "rules", cases))
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, projectPath(t, monitoring+"alerts.yml")), -1) {
		if !strings.Contains(read(t, cases), alert[1]) || !strings.Contains(read(t, projectPath(t, "docs/monitoring.md")), alert[1]) {
			t.Errorf("%s needs a test and a line in the manual", alert[1])
		}
	}
}

// prometheus is a real server that scrapes one daemon.
type prometheus struct{ address, target string }

// startPrometheus loads the shipped rules, less the minutes that each waits before it fires.
func startPrometheus(t *testing.T, d *harness.Daemon) prometheus {
	t.Helper()
	free, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	p, dir := prometheus{free.Addr().String(), strings.TrimPrefix(d.URL(""), "http://")}, t.TempDir()
	rules := regexp.MustCompile(`(?m)^ +for: .*$`).ReplaceAllString(read(t, projectPath(t, monitoring+"alerts.yml")), "")
	config := fmt.Sprintf(`{global: {scrape_interval: 1s, evaluation_interval: 1s}, rule_files: [alerts.yml],
		scrape_configs: [{job_name: vsdfs, static_configs: [{targets: [%q]}]}]}`, p.target)
	harness.Must(t, free.Close(), os.WriteFile(dir+"/alerts.yml", []byte(rules), 0o644), os.WriteFile(dir+"/config.yml", []byte(config), 0o644))

	var log strings.Builder
	cmd := exec.Command("prometheus", "--config.file="+dir+"/config.yml", "--storage.tsdb.path="+dir+"/data", "--web.listen-address="+p.address)
	cmd.Stderr, cmd.SysProcAttr = &log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	harness.Must(t, cmd.Start())
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait()
		if t.Failed() {
			t.Logf("Prometheus's log:\n%s", &log)
		}
	})
	return p
}

// get returns the answer to a call of the API, or why there is none.
func (p prometheus) get(call string, arguments url.Values) string {
	response, err := http.Get("http://" + p.address + "/api/v1/" + call + "?" + arguments.Encode())
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func (p prometheus) yields(t *testing.T, query string) {
	t.Helper()
	shows(t, func() string { return query + " gives " + p.get("query", url.Values{"query": {query}}) }, `"result":[{`)
}

// checkDashboard requires data from every query, with every label that its legend names.
func (p prometheus) checkDashboard(t *testing.T) {
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	harness.Must(t, json.Unmarshal([]byte(read(t, projectPath(t, monitoring+"dashboard.json"))), &dashboard))
	if len(dashboard.Panels) == 0 {
		t.Error("the dashboard has no panels")
	}
	variables := strings.NewReplacer("$instance", p.target, "$volume", ".+", "$__rate_interval", "1m")
	labelled := func(query, label string) string {
		return fmt.Sprintf(`(%s) unless on (%s) vector(0)`, query, label)
	}
	for _, v := range dashboard.Templating.List {
		if v.Type == "query" {
			parts := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(v.Query)
			p.yields(t, variables.Replace(labelled(parts[1], parts[2])))
		}
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			query := target.Expr
			for _, label := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
				query = labelled(query, label[1])
			}
			p.yields(t, variables.Replace(query))
		}
	}
}
