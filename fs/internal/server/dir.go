package server

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// OpenDir keeps nothing: a listing's place is in its cookies.
func (w *worker) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

func dirEntry(e names.DirEntry) fuse.DirEntry {
	return fuse.DirEntry{Name: e.Name, Ino: e.Inode, Mode: e.Type, Off: e.Cookie}
}

func (w *worker) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return w.status(w.volume.Names.ReadDir(w.inode, in.Offset, func(e names.DirEntry, _ func() (names.Attr, error)) bool {
		return out.AddDirEntry(dirEntry(e))
	}))
}

func (w *worker) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return w.status(w.volume.Names.ReadDir(w.inode, in.Offset, func(e names.DirEntry, expose func() (names.Attr, error)) bool {
		entry := out.AddDirLookupEntry(dirEntry(e))
		if entry != nil && expose != nil {
			a, err := expose()
			w.entry(entry, a, err) // on an error the name is listed without its attributes
		}
		return entry != nil
	}))
}

func (w *worker) FsyncDir(_ <-chan struct{}, _ *fuse.FsyncIn) fuse.Status {
	return w.status(w.volume.Files.FsyncDir(&w.caller))
}

func (w *worker) syncFS() fuse.Status {
	err := w.volume.Files.Sync(&w.caller)
	// sync(2) and umount(2) throw errors away, and must leave a failure for a caller that will hear of it.
	if err == nil && w.volume.Files.Failed() && !w.thread.InCall(unix.SYS_SYNC, unix.SYS_UMOUNT2) {
		err = w.volume.Files.TakeFailure()
	}
	return w.status(err)
}

// syncForUnmount leaves its errors to the sync that follows every unmount.
func (w *worker) syncForUnmount() {
	if !w.server.unmounting.Load() {
		_ = w.volume.Files.Sync(&w.caller)
	}
}
