package server

import (
	"errors"
	"log/slog"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// The opcodes that the server leaves to go-fuse.
const (
	opLookup      = 1
	opGetAttr     = 3
	opSetAttr     = 4
	opReadlink    = 5
	opSymlink     = 6
	opMknod       = 8
	opMkdir       = 9
	opUnlink      = 10
	opRmdir       = 11
	opRename      = 12
	opLink        = 13
	opOpen        = 14
	opStatFS      = 17
	opFsync       = 20
	opSetXattr    = 21
	opRemoveXattr = 24
	opFlush       = 25
	opOpenDir     = 27
	opFsyncDir    = 30
	opCreate      = 35
	opNotifyReply = 41
	opFallocate   = 43
	opRename2     = 45
	opLseek       = 46
	opTmpfile     = 51
	opStatx       = 52
)

const (
	// packetBytes is the most data that any user's socket is sure to carry in one message.
	packetBytes = 128 << 10
	// hangTime only turns a hang into a failure.
	hangTime = time.Minute
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// A mockHost is a state folder and one backing.
type mockHost struct {
	files.Host
	lastVolume uint32
}

func newHost(t testing.TB) *mockHost {
	dir, marker := t.TempDir(), backing.Marker{Owner: "test", ID: 1}
	db, err := meta.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	model, err := learn.Load("nvme")
	must(t, err, backing.Create(dir, marker))
	disks := []*disk.Disk{{ID: marker.ID, Dir: backing.Open(dir, marker), Traits: model.Traits(), Gate: qos.NewGate(model)}}
	disks[0].Check()
	t.Cleanup(disks[0].Dir.Close)
	return &mockHost{Host: files.Host{DB: db, Disks: func() []*disk.Disk { return disks }, MaxDataFiles: 100}}
}

// noMount is the Mount of a connection that is mounted nowhere.
type noMount struct{}

func (noMount) Device() (major, minor int)                     { return 0, 0 }
func (noMount) WillWait() error                                { return nil }
func (noMount) WriteBack(uint64) error                         { return nil }
func (noMount) DirtyBytes(uint64, int64, int64) (int64, error) { return 0, nil }
func (noMount) IsOwn(uint32) bool                              { return false }
func (noMount) Abort()                                         {}
func (noMount) Close()                                         {}

// A mockKernel is one end of a socket pair, which keeps messages apart as /dev/fuse does.
type mockKernel struct {
	t        testing.TB
	volume   *volume.Volume
	log      *slog.Logger
	socket   *os.File
	serverFD int
	unique   uint64 // of the last request
	inbox    []byte
}

// newKernel makes an empty volume, and a connection that nobody serves yet.
func (h *mockHost) newKernel(t testing.TB) *mockKernel {
	h.lastVolume++
	id, log := h.lastVolume, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	must(t, h.DB.Write(volume.Format(id, 0, 0, 0o755)...))
	v, err := volume.Open(&h.Host, id, files.Settings{Home: 1, SizeBytes: 4 << 20, Inodes: 1000}, log)
	must(t, err)
	t.Cleanup(func() {
		v.Stop()
		v.Discard()
		must(t, v.Tasks.Fault(), os.RemoveAll(commit.LogPath(h.DB, id)))
	})
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	must(t, err)
	k := &mockKernel{t: t, volume: v, log: log, socket: os.NewFile(uintptr(fds[0]), "kernel"), serverFD: fds[1], inbox: make([]byte, 2*packetBytes)}
	t.Cleanup(func() { k.socket.Close() })
	return k
}

// serve starts a server, and returns its answer to the greeting.
func (k *mockKernel) serve(greeting []byte) fuse.InitOut {
	k.post(greeting)
	s, err := Serve(k.serverFD, noMount{}, k.volume, k.log)
	must(k.t, err)
	k.t.Cleanup(func() {
		s.Stop()
		select {
		case <-s.Done():
		case <-time.After(hangTime):
			k.t.Error("the server does not stop")
		}
	})
	return k.greeted()
}

func (k *mockKernel) greeted() (out fuse.InitOut) {
	errno, body := k.await()
	if errno != 0 {
		k.t.Fatalf("INIT gave %v", errno)
	}
	copy(bytesOf(&out), body)
	return out
}

// greeting is the INIT of a kernel that offers every feature.
func greeting(minor uint32) []byte {
	return request(opInit, 0, fuse.InitIn{Major: 7, Minor: minor, Flags: 1<<31 - 1, Flags2: 1<<32 - 1})
}

// request makes a message of a structure that starts with a header, and what follows that.
func request[T any](opcode uint32, inode uint64, in T, rest ...string) []byte {
	message := slices.Clone(bytesOf(&in))
	for _, text := range rest {
		message = append(message, text...)
	}
	*as[fuse.InHeader](message) = fuse.InHeader{Length: uint32(len(message)), Opcode: opcode, NodeId: inode}
	return message
}

// post sends a request in this process's name.
func (k *mockKernel) post(message []byte) {
	k.t.Helper()
	k.unique++
	message = slices.Clone(message)
	header := as[fuse.InHeader](message)
	header.Length, header.Unique, header.Pid = uint32(len(message)), k.unique, uint32(os.Getpid())
	_, err := k.socket.Write(message)
	must(k.t, k.volume.Tasks.Fault(), err)
}

// await passes over notifications, and returns the answer to the last request.
func (k *mockKernel) await() (syscall.Errno, []byte) {
	k.t.Helper()
	must(k.t, k.socket.SetReadDeadline(time.Now().Add(hangTime)))
	for {
		n, err := k.socket.Read(k.inbox)
		must(k.t, k.volume.Tasks.Fault(), err)
		switch out, whole := parse[fuse.OutHeader](k.inbox[:n]); {
		case !whole || int(out.Length) != n:
			k.t.Fatalf("an answer of %d bytes has the header %+v", n, out)
		case out.Unique == 0:
		// The kernel refuses these, and the program would wait for ever.
		case out.Unique != k.unique || out.Status > 0 || out.Status <= -512 || out.Status != 0 && n != outHeaderBytes:
			k.t.Fatalf("request %d got the answer %+v", k.unique, out)
		default:
			return syscall.Errno(-out.Status), slices.Clone(k.inbox[outHeaderBytes:n])
		}
	}
}

// ask returns the answer to a request, or nothing for one of a kind that gets none.
func (k *mockKernel) ask(message []byte) (syscall.Errno, []byte) {
	k.t.Helper()
	k.post(message)
	switch as[fuse.InHeader](message).Opcode {
	case opForget, opBatchForget, opNotifyReply:
		return 0, nil
	}
	return k.await()
}

// do is ask for a request that must succeed.
func (k *mockKernel) do(message []byte) []byte {
	k.t.Helper()
	errno, body := k.ask(message)
	if errno != 0 {
		k.t.Fatalf("opcode %d gave %v", as[fuse.InHeader](message).Opcode, errno)
	}
	return body
}

// What a furnished volume has.
const (
	root = meta.RootInode + iota
	file
	folder
	link

	handle   = 1 // under which file is open
	contents = "some text"
)

// furnished returns a kernel whose volume is served, and has a file of each common kind.
func (h *mockHost) furnished(t testing.TB) *mockKernel {
	k := h.newKernel(t)
	k.serve(greeting(41))
	made := as[fuse.CreateOut](k.do(request(opCreate, root, fuse.CreateIn{Flags: syscall.O_RDWR, Mode: 0o644}, "file\x00")))
	if made.NodeId != file || made.Fh != handle {
		t.Fatalf("the file is inode %d, with handle %d", made.NodeId, made.Fh)
	}
	k.do(request(opMkdir, root, fuse.MkdirIn{Mode: 0o755}, "folder\x00"))
	k.do(request(opSymlink, root, fuse.InHeader{}, "link\x00file\x00"))
	k.do(request(opWrite, file, fuse.WriteIn{Fh: handle, Size: uint32(len(contents))}, contents))
	k.do(request(opSetXattr, file, fuse.SetXAttrIn{Size: 1}, "user.a\x00b"))
	return k
}
