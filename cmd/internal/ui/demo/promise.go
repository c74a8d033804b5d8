package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

const (
	// The shared drive is fast enough to guarantee two of the tenants' own.
	ownDrive    = "barracuda"
	sharedDrive = "hdd-15k"
	// tenantStride is how far apart the tenants' files lie on the shared drive, as volumes do.
	tenantStride = 37 << 30
	// keptRatio leaves room for the noise of a short measurement.
	keptRatio = 0.95
)

type tenant struct {
	name, doing string
	workload
	overcommit bool
}

var tenants = []tenant{
	{"database", "4 KiB random reads", workload{64 << 20, 4 << 10, false, 1}, false},
	{"video", "64 KiB reads in order", workload{64 << 20, 64 << 10, true, 1}, false},
	{"neighbour", "32 random reads at once", workload{64 << 20, 4 << 10, false, 32}, true},
}

// showPromise measures the tenants alone, sharing a disk, and sharing it through vsdfs.
func (s *stage) showPromise(ctx context.Context) error {
	fmt.Fprintf(s.Stdout, "Two tenants and a noisy neighbour give up slow disks of their own (%s) to share\n"+
		"one fast disk (%s). The files and reads are real; the disks' timing is emulated.\n\n", ownDrive, sharedDrive)
	plain, err := writeRandom(filepath.Join(s.dir, "plain"), tenants[0].fileBytes, 0)
	if err != nil {
		return err
	}
	defer os.Remove(plain.Name())
	defer plain.Close()

	own, err := s.step("1. Each on a disk of its own", func(progress func(float64)) ([]float64, error) {
		return measureEmulated(ctx, plain, ownDrive, len(tenants), progress)
	})
	if err != nil {
		return err
	}
	shared, err := s.step("2. Sharing, without scheduling", func(progress func(float64)) ([]float64, error) {
		return measureEmulated(ctx, plain, sharedDrive, 1, progress)
	})
	if err != nil {
		return err
	}
	scheduled, err := s.step("3. Sharing through vsdfs, each with its old disk as its reference", func(progress func(float64)) ([]float64, error) {
		return s.measureVolumes(ctx, progress)
	})
	if err != nil {
		return err
	}
	return s.compare(own, shared, scheduled)
}

// measureEmulated deals the tenants out over some drives that serve in order of arrival.
func measureEmulated(ctx context.Context, file *os.File, kind string, count int, progress func(float64)) (_ []float64, err error) {
	drives := make([]*backing.Emulator, count)
	for i := range drives {
		if drives[i], err = backing.NewEmulator(kind); err != nil {
			return nil, err
		}
	}
	var jobs []job
	for i, t := range tenants {
		jobs = append(jobs, job{t.workload, emulatedFile{file, drives[i%count], int64(i/count) * tenantStride}})
	}
	return measure(ctx, jobs, 4*time.Second, progress)
}

func (s *stage) measureVolumes(ctx context.Context, progress func(float64)) ([]float64, error) {
	if err := s.addDisk(ctx, "disk", sharedDrive); err != nil {
		return nil, err
	}
	for _, t := range tenants {
		spec := api.VolumeSpec{Name: t.name, Reference: api.Model{Name: ownDrive}, MountPoint: s.mountPoint(t.name), Overcommit: t.overcommit}
		if _, err := api.CreateVolume.Do(ctx, s.daemon.client, spec); err != nil {
			return nil, err
		}
	}
	var jobs []job
	for _, t := range tenants {
		file, err := writeRandom(filepath.Join(s.mountPoint(t.name), "data"), t.fileBytes, syscall.O_DIRECT)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		jobs = append(jobs, job{t.workload, file})
	}
	return measure(ctx, jobs, 8*time.Second, progress)
}

func (s *stage) compare(own, shared, scheduled []float64) error {
	fmt.Fprintln(s.Stdout)
	table := terminal.NewTable(s.Stdout, "TENANT", "DOING", "OWN DISK", "SHARED", "SHARED WITH VSDFS")
	var short []string
	for i, t := range tenants {
		against := func(rate float64) string { return fmt.Sprintf("%s (%.2fx)", t.speed(rate), rate/own[i]) }
		table.Row(t.name, t.doing, t.speed(own[i]), against(shared[i]), against(scheduled[i]))
		if !t.overcommit && scheduled[i] < keptRatio*own[i] {
			short = append(short, t.name)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if len(short) > 0 {
		fmt.Fprintf(s.Stdout, "\nThis time %s fell short of its own disk. Emulated timing needs a CPU to spare: is the host busy?\n", strings.Join(short, " and "))
	} else {
		fmt.Fprintln(s.Stdout, "\nWith vsdfs, both tenants keep the speed of their own disks beside the neighbour.")
	}
	return nil
}
