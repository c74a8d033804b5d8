package server

import (
	"math"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// A Mount is where a connection is mounted; see package mount.
type Mount interface {
	Device() (major, minor int)
	WillWait() error
	WriteBack(inode uint64) error
	DirtyBytes(inode uint64, off, length int64) (int64, error)
	IsOwn(thread uint32) bool
	Abort()
	Close()
}

// kernel is the server as its volume's files.Kernel.
type kernel struct{ *Server }

func (k kernel) ForgetAttributes(inode uint64) { k.invalidate(inode, -1, 0) }

func (k kernel) Evict(inode uint64, r extent.Range) {
	length := r.Len()
	if r.End == math.MaxInt64 {
		length = 0 // to the end
	}
	k.whileServing(func() { k.invalidate(inode, r.Start, length) })
}

func (k kernel) WriteBack(inode uint64) {
	k.whileServing(func() {
		if k.mount.WriteBack(inode) != nil {
			k.invalidate(inode, 0, 0) // this empties the file's cache too, and takes a page at a time
		}
	})
}

func (k kernel) DirtyBytes(inode uint64, r extent.Range) (bytes int64, known bool) {
	k.whileServing(func() {
		var err error
		bytes, err = k.mount.DirtyBytes(inode, r.Start, r.Len())
		known = err == nil
	})
	return bytes, known
}

func (k kernel) ExpireName(name names.Name) {
	const expireOnly = 1
	note := struct {
		fuse.OutHeader
		parent           uint64
		nameBytes, flags uint32
	}{parent: name.Parent, nameBytes: uint32(len(name.Text)), flags: expireOnly}
	note.OutHeader = fuse.OutHeader{Length: uint32(int(unsafe.Sizeof(note)) + len(name.Text) + 1), Status: -fuse.NOTIFY_INVAL_ENTRY}
	k.whileServing(func() {
		k.withConnection(func() { _, _ = unix.Writev(k.fd, [][]byte{bytesOf(&note), []byte(name.Text + "\x00")}) }) // it fails if the name is not cached
	})
}

func (k kernel) Disconnect() {
	k.stopWorkers()
	k.cutConnection()
}

// whileServing makes a call that may wait for the answers to further requests, unless there will be none.
func (s *Server) whileServing(call func()) {
	if s.ending.Load() {
		return
	}
	s.calling.RLock()
	defer s.calling.RUnlock()
	if !s.ending.Load() {
		s.willWait()
		call()
	}
}

func (s *Server) willWait() {
	if err := s.mount.WillWait(); err != nil {
		s.log.Warn("if the daemon is killed, this mount may hang until 'umount -f'", "error", err)
	}
}

// invalidate has the kernel ask for an inode's attributes again, and unless off is negative, evict its pages.
func (s *Server) invalidate(inode uint64, off, length int64) {
	var note struct {
		fuse.OutHeader
		fuse.NotifyInvalInodeOut
	}
	note.OutHeader = fuse.OutHeader{Length: uint32(unsafe.Sizeof(note)), Status: -fuse.NOTIFY_INVAL_INODE}
	note.NotifyInvalInodeOut = fuse.NotifyInvalInodeOut{Ino: inode, Off: off, Length: length}
	s.withConnection(func() { _, _ = unix.Write(s.fd, bytesOf(&note)) }) // it fails if the inode is not cached
}

// cutConnection ends the connection under whatever is still using it. The descriptor's number stays taken.
func (s *Server) cutConnection() {
	s.mount.Abort()
	s.withConnection(func() {
		if null, err := unix.Open("/dev/null", unix.O_RDWR|unix.O_CLOEXEC, 0); err == nil {
			_, _ = unix.Dup3(null, s.fd, unix.O_CLOEXEC), unix.Close(null)
		}
	})
}
