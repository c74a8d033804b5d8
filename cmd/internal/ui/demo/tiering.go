package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

const (
	flashDrive = "sata-ssd"
	// patience is the demo daemon's. The default would make for a dull half minute.
	patience = 3 * time.Second
	// moveLimit is how long the demo waits for the planner, even on a busy host.
	moveLimit = time.Minute
)

// showTiering adds flash, keeps the database reading, and waits for the planner to notice.
func (s *stage) showTiering(ctx context.Context) error {
	db := tenants[0]
	fmt.Fprintf(s.Stdout, "\nNow an SSD (%s, emulated) joins the disk, and nobody says what to put on it.\n"+
		"The planner's patience is cut to %s for the demo.\n\n", flashDrive, patience)
	if err := s.addDisk(ctx, "ssd", flashDrive); err != nil {
		return err
	}
	cold, err := writeRandom(filepath.Join(s.mountPoint(db.name), "archive"), db.fileBytes/4, 0)
	if err != nil {
		return err
	}
	defer cold.Close()
	hot, err := os.OpenFile(filepath.Join(s.mountPoint(db.name), "data"), os.O_RDONLY|syscall.O_DIRECT, 0)
	if err != nil {
		return err
	}
	defer hot.Close()
	jobs := []job{{db.workload, hot}}

	var move api.Move
	before, err := s.step("4. The database reads on, alone on the disk, until its file has moved", func(progress func(float64)) ([]float64, error) {
		rates, err := measure(ctx, jobs, 3*time.Second/2, func(f float64) { progress(f / 3) })
		if err == nil {
			move, err = s.awaitMove(ctx, jobs, progress)
		}
		return rates, err
	})
	if err != nil {
		return err
	}
	after, err := s.step("5. It reads on, through the same open file", func(progress func(float64)) ([]float64, error) {
		return measure(ctx, jobs, 2*time.Second, progress)
	})
	if err != nil {
		return err
	}
	files, err := api.LocateFiles.Do(ctx, s.daemon.client, api.Files{Volume: db.name, Paths: [][]byte{[]byte("data"), []byte("archive")}})
	if err != nil {
		return err
	}
	fmt.Fprintln(s.Stdout)
	table := terminal.NewTable(s.Stdout, "FILE", "DOING", "NOW ON", "BEFORE", "AFTER")
	table.Row("data", db.doing, files[0].Backing, db.speed(before[0]), fmt.Sprintf("%s (%.1fx)", db.speed(after[0]), after[0]/before[0]))
	table.Row("archive", "nothing", files[1].Backing, "-", "-")
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprintf(s.Stdout, "\nThe planner moved %s in %s. Its reason was %q.\n", units.Size(move.Bytes), units.Duration(move.Ended.Sub(move.Started)), move.Reason)
	return nil
}

// awaitMove keeps the jobs running until a move has ended.
func (s *stage) awaitMove(ctx context.Context, jobs []job, progress func(float64)) (api.Move, error) {
	for deadline := time.Now().Add(moveLimit); time.Now().Before(deadline); {
		moves, err := api.GetMoves.Do(ctx, s.daemon.client, api.Nothing{})
		if err != nil {
			return api.Move{}, err
		}
		for _, m := range moves.Moves {
			switch m.State {
			case api.Moved:
				return m, nil
			case api.Moving:
				progress(0.5 + 0.5*float64(m.BytesMoved)/float64(max(m.Bytes, 1)))
			default:
				return m, fmt.Errorf("the move did not finish: %s", m.Error)
			}
		}
		if _, err := measure(ctx, jobs, time.Millisecond, func(float64) {}); err != nil { // its warm-up is the wait
			return api.Move{}, err
		}
	}
	return api.Move{}, fmt.Errorf("nothing moved in %s; is the host very busy?", moveLimit)
}

// addDisk adds an emulated backing.
func (s *stage) addDisk(ctx context.Context, name, drive string) error {
	disk := api.BackingSpec{Name: name, Dir: filepath.Join(s.dir, name), Emulate: drive}
	if err := os.Mkdir(disk.Dir, 0o700); err != nil {
		return err
	}
	_, err := api.AddBacking.Do(ctx, s.daemon.client, disk)
	return err
}
