package harness

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Run runs a vsdfs command, which must succeed, and returns its standard output.
func (d *Daemon) Run(args ...string) string {
	d.t.Helper()
	return Output(d.t, d.Command(args...))
}

// Try runs a vsdfs command that may fail.
func (d *Daemon) Try(args ...string) Result {
	d.t.Helper()
	return Try(d.t, d.Command(args...))
}

// Refuse runs a vsdfs command that must fail with one line, which holds the given words.
func (d *Daemon) Refuse(words string, args ...string) {
	d.t.Helper()
	r := d.Try(args...)
	if r.Status == 0 || r.Stdout != "" || strings.Count(r.Stderr, "\n") != 1 || !strings.Contains(r.Stderr, words) {
		d.t.Errorf("vsdfs %q: got %+v, want a failure in one line with %q", args, r, words)
	}
}

// JSON runs a vsdfs command with --json, and decodes what it prints.
func (d *Daemon) JSON(into any, args ...string) {
	d.t.Helper()
	Must(d.t, json.Unmarshal([]byte(d.Run(append(args, "--json")...)), into))
}

// AddBacking adds a backing in the scratch folder, and returns its directory.
// Unless the flags say otherwise it is taken for an NVMe drive, which saves profiling.
func (d *Daemon) AddBacking(name string, flags ...string) string {
	d.t.Helper()
	dir := d.Path("backings", name)
	Must(d.t, os.MkdirAll(dir, 0o755))
	if d.User != nil {
		Must(d.t, os.Chown(dir, int(d.User.Uid), int(d.User.Gid)))
	}
	if !hasFlag(flags, "--model", "--emulate", "--duration") {
		flags = append(flags, "--model", "nvme")
	}
	d.Run(append([]string{"backing", "add", name, dir}, flags...)...)
	return dir
}

// Volume creates a volume, and returns its mount point. Its reference is hdd-7200
// unless the flags name another, and admission never refuses it.
func (d *Daemon) Volume(name string, flags ...string) string {
	d.t.Helper()
	dir := d.Path("mnt", name)
	d.Run(append([]string{"volume", "create", name, "--mount", dir, "--reference", "hdd-7200", "--overcommit"}, flags...)...)
	return dir
}

func hasFlag(args []string, flags ...string) bool {
	return slices.ContainsFunc(args, func(arg string) bool {
		name, _, _ := strings.Cut(arg, "=")
		return slices.Contains(flags, name)
	})
}

// URL gives the address of a path on the daemon's HTTP listener.
func (d *Daemon) URL(path string) string { return "http://" + d.address + path }

// Get fetches a path from the daemon's HTTP listener.
func (d *Daemon) Get(path string) (status int, body string) {
	d.t.Helper()
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get(d.URL(path))
	Must(d.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	Must(d.t, err)
	return response.StatusCode, string(data)
}

// Metrics scrapes the daemon. A key is a series as printed, with its labels in
// alphabetical order: vsdfs_volume_bytes_total{op="read",volume="db"}.
func (d *Daemon) Metrics() map[string]float64 {
	d.t.Helper()
	status, body := d.Get("/metrics")
	if status != http.StatusOK {
		d.t.Fatalf("/metrics: %d %s", status, body)
	}
	series := make(map[string]float64)
	for line := range strings.Lines(body) {
		if i := strings.LastIndexByte(line, ' '); i > 0 && line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
			Must(d.t, err)
			series[line[:i]] = value
		}
	}
	return series
}
