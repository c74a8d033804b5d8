package operate

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// install runs "make install" on the binary under test, and returns the prefix.
func install(t *testing.T) string {
	t.Helper()
	harness.Need(t, "make", "gzip")
	prefix := t.TempDir()
	harness.Output(t, exec.Command("make", "-C", projectPath(t, "."), "install", "PREFIX="+prefix, "BINARY="+harness.Binary(t)))
	return prefix
}

func TestTheInstalledFilesAreAccepted(t *testing.T) {
	t.Parallel()
	harness.Need(t, "systemd-analyze", "mandoc")
	prefix := install(t)
	unit, man := prefix+"/lib/systemd/system/vsdfs.service", prefix+"/share/man/man1/vsdfs.1.gz"
	if r := harness.Try(t, exec.Command("systemd-analyze", "verify", "--man=no", unit)); r.Status != 0 || strings.Contains(r.Stderr, "vsdfs") {
		t.Errorf("systemd-analyze: %+v", r)
	}
	for line := range strings.Lines(read(t, unit)) {
		for _, hides := range []string{"Private", "Protect", "ReadOnlyPaths", "ReadWritePaths", "InaccessiblePaths", "DynamicUser"} {
			if strings.HasPrefix(line, hides) {
				t.Errorf("this would hide the daemon's mounts or disks: %s", line)
			}
		}
	}
	harness.Output(t, exec.Command("mandoc", "-Tlint", "-Wwarning", man))
	harness.Output(t, exec.Command("mandoc", "-Tlint", "-Wwarning", prefix+"/share/man/man8/mount.vsdfs.8.gz"))
	shows(t, func() string { return harness.Output(t, exec.Command("mandoc", "-Thtml", man)) }, "--overcommit", "vsdfs backing drain")
	harness.Output(t, exec.Command("bash", "-ec", `. "$0"; complete -p vsdfs`, prefix+"/share/bash-completion/completions/vsdfs"))
}

func TestCompletions(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	d.Volume("db")
	d.Env = []string{"VSDFS_STATE=" + d.State}
	for typed, want := range map[string]string{
		"volume show ":                  "db",
		"backing drain ":                "disk",
		"volume move db --to ":          "disk",
		"volume create v --backing ":    "disk",
		"volume set db --tiering ":      "auto off",
		"volume set db --reference bes": "best-effort",
		"model show ebs":                "ebs-gp3 ebs-st1",
		"volume show db ":               "",
	} {
		out := harness.Output(t, d.Program(harness.Binary(t), strings.Split("__complete "+typed, " ")...))
		if offers, _, _ := strings.Cut(out, ":"); strings.Join(strings.Fields(offers), " ") != want {
			t.Errorf("%q is completed by %q, want %q", typed, offers, want)
		}
	}
}

func TestSystemdLearnsOfReadinessAndMounts(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount := d.Volume("db")
	d.Stop()
	socket, err := net.ListenPacket("unixgram", d.Path("notify"))
	harness.Must(t, err)
	defer socket.Close()
	expect := func(want string) {
		t.Helper()
		notice := make([]byte, 256)
		harness.Must(t, socket.SetDeadline(time.Now().Add(time.Minute)))
		if n, _, err := socket.ReadFrom(notice); string(notice[:n]) != want {
			t.Fatalf("got the notice %q, %v; want %q", notice[:n], err, want)
		}
	}

	dropIn := d.Path("vsdfs.service.d", "mounts.conf")
	serve := d.Command("serve", "--listen", "off", "--systemd-drop-in", dropIn)
	serve.Env = append(serve.Env, "NOTIFY_SOCKET="+d.Path("notify"))
	harness.Must(t, serve.Start())
	stop := sync.OnceFunc(func() { harness.Must(t, serve.Process.Signal(syscall.SIGTERM), serve.Wait()) })
	defer stop()
	expect("READY=1")
	if len(harness.Mounts(t, mount)) != 1 {
		t.Error("the daemon was ready before its volume")
	}
	expect("STATUS=Every promise is kept")
	odd := d.Path("a disk\nWants=x")
	harness.Must(t, os.Mkdir(odd, 0o755))
	d.Run("backing", "add", "late", odd, "--model", "nvme")
	stop()
	expect("STOPPING=1")
	shows(t, func() string { return read(t, dropIn) }, "-backings-disk.mount", "-mnt.mount", `-a\x20disk\x`, `Wants\x3dx.mount`)
	if strings.Contains(read(t, dropIn), "db.mount") {
		t.Error("the service is ordered after one of its own volumes")
	}
}

func TestVolumesMountFromFstab(t *testing.T) {
	t.Parallel()
	harness.Isolate(t, func() {
		harness.Must(t, syscall.Mount(install(t)+"/sbin", "/sbin", "", syscall.MS_BIND, ""))
		d := harness.Start(t)
		harness.Must(t, os.WriteFile(d.Volume("db")+"/file", []byte("kept"), 0o644), os.Mkdir(d.Path("srv"), 0o755))
		d.Run("volume", "unmount", "db")
		state := "state=" + d.State
		for _, kind := range []string{"vsdfs", "fuse.vsdfs"} {
			line := "db " + d.Path("srv") + " " + kind + " defaults,nofail,x-systemd.requires=vsdfs.service," + state + " 0 0\n"
			harness.Must(t, os.WriteFile(d.Path("fstab"), []byte(line), 0o644))
			harness.Output(t, d.Program("mount", "--fstab", "fstab", "--all"))
			harness.Output(t, d.Program("mount", "--fstab", "fstab", d.Path("srv"))) // as when the daemon has mounted it first
			if got, mounts := read(t, d.Path("srv", "file")), harness.Mounts(t, d.Dir); got != "kept" || len(mounts) != 1 {
				t.Errorf("%s: read %q, with mounts %q", kind, got, mounts)
			}
			harness.Output(t, d.Program("umount", "srv"))
			shows(t, func() string { return d.Try("status").Stderr }, "unmounted from outside")
		}
		for _, c := range []struct{ volume, options, words string }{
			{"db", state + ",ro", "option ro"},
			{"db", state + ",size=1G", "unknown option size=1G"},
			{"db", "state=" + d.Path("none"), "-o state=DIR"},
			{"nothing", state, `no volume "nothing"`},
		} {
			r := harness.Try(t, d.Program("mount", "-t", "vsdfs", "-o", c.options, c.volume, "srv"))
			if r.Status == 0 || !strings.Contains(r.Stderr, c.words) || len(harness.Mounts(t, d.Dir)) > 0 {
				t.Errorf("mount -o %s %s: %+v", c.options, c.volume, r)
			}
		}
	})
}
