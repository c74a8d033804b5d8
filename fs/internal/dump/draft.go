package dump

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A draft is one dump on its way to one disk.
type draft struct {
	ctx  context.Context
	disk *disk.Disk
	// scheduled is false once the volumes have stopped, and nobody has a promise left to break.
	scheduled bool
	turn      qos.Turn
}

// store makes what r gives the disk's newest dump, or leaves the dumps as they were.
func (d *draft) store(r io.Reader, name string) error {
	var f *backing.File
	err := d.inTurn(qos.Work{Request: learn.Request{Op: learn.Write, Size: backing.PageSize}, Kind: qos.Metadata}, func() (err error) {
		f, err = d.disk.Dir.CreateDump()
		return err
	})
	if err != nil {
		return err
	}
	if err = d.fill(f, r); err == nil {
		err = d.inTurn(qos.Work{Kind: qos.Sync}, f.Sync)
	}
	if f.Close(); err == nil {
		err = step.Reach("dump.publish")
	}
	if err == nil {
		err = d.inTurn(qos.Work{Kind: qos.Sync}, func() error { return d.disk.Dir.PublishDump(name) })
	}
	if err != nil {
		_ = d.disk.Dir.DiscardDump() // if it stays, the next draft replaces it
	}
	return err
}

func (d *draft) fill(f *backing.File, r io.Reader) error {
	room := d.disk.Condition().FreeBytes // which leaves out what a state folder on this disk needs
	buffer := make([]byte, d.disk.RunBytes())
	for off := int64(0); ; {
		n, err := io.ReadFull(r, buffer)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return err
		}
		size := int64(n)
		if off+size > room {
			return syscall.ENOSPC
		}
		if err := step.Reach("dump.write"); err != nil {
			return err
		}
		err = d.inTurn(qos.Work{Request: learn.Request{Op: learn.Write, Address: off, Size: size}}, func() error {
			if _, err := f.WriteAt(buffer[:n], off, false); err != nil || !d.disk.Real() {
				return err
			}
			return f.Flush(off, size)
		})
		if err != nil {
			return err
		}
		off += size
	}
}

func (d *draft) inTurn(w qos.Work, f func() error) error {
	if err := d.ctx.Err(); err != nil {
		return err
	}
	if !d.scheduled {
		return f()
	}
	if !d.turn.Ask(d.disk.Mover, w) && !d.turn.Wait(func() bool { return d.ctx.Err() != nil }) {
		return d.ctx.Err()
	}
	defer d.turn.Done()
	defer d.disk.Emulate(0, w)
	return f()
}
