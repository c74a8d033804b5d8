package server

import (
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
)

// shortInitBytes is the size of INIT before Linux 5.17, which added the upper half of the flags.
const shortInitBytes = inHeaderBytes + 16

// The worker is called directly, since only so can the test choose what lies behind the message.
func TestAShortInitIsNotReadPastItsEnd(t *testing.T) {
	k := newHost(t).newKernel(t)
	defer unix.Close(k.serverFD)
	s := &Server{volume: k.volume, log: k.log, mount: noMount{}, fd: k.serverFD, ready: make(chan struct{})}
	message := greeting(34)[:shortInitBytes] // with the upper flags behind it, all set
	k.unique = 1
	as[fuse.InHeader](message).Unique = k.unique
	newWorker(s).answer(message)
	if out := k.greeted(); out.Major != 7 || out.Flags2 != 0 {
		t.Errorf("the answer is %+v", out)
	}
	if features := s.features.Load(); features != uint64(as[fuse.InitIn](message).Flags) {
		t.Errorf("the kernel is taken to offer %#x", features)
	}
}

func TestOnlyAKernelThatCanMapADirectFileIsToldToBypassItsCache(t *testing.T) {
	h := newHost(t)
	for name, c := range map[string]struct {
		greeting []byte
		bypass   bool
	}{"Linux 5.15": {greeting(34)[:shortInitBytes], false}, "Linux 6.12": {greeting(41), true}} {
		t.Run(name, func(t *testing.T) {
			k := h.newKernel(t)
			k.serve(c.greeting)
			out := as[fuse.CreateOut](k.do(request(opCreate, root, fuse.CreateIn{Flags: syscall.O_RDWR | syscall.O_DIRECT}, "file\x00")))
			if bypass := out.OpenFlags&fuse.FOPEN_DIRECT_IO != 0; bypass != c.bypass {
				t.Errorf("the file is opened with flags %#x", out.OpenFlags)
			}
		})
	}
}

func TestAnImpossibleTransferIsRefusedAndTheVolumeLives(t *testing.T) {
	h := newHost(t)
	read := func(size uint32) []byte { return request(opRead, file, fuse.ReadIn{Fh: handle, Size: size}) }
	for name, message := range map[string][]byte{
		"a read of 4 MiB":              read(4 << 20),
		"a read of a byte too many":    read(buffer.MaxBytes + 1),
		"a read that is cut short":     read(1)[:inHeaderBytes+20],
		"a write that is cut short":    request(opWrite, file, fuse.InHeader{}),
		"a write that lacks some data": request(opWrite, file, fuse.WriteIn{Fh: handle, Size: 2}, "x"),
	} {
		t.Run(name, func(t *testing.T) {
			k := h.furnished(t)
			if errno, _ := k.ask(message); errno != syscall.EINVAL {
				t.Errorf("it gave %v", errno)
			}
			if got := k.do(read(buffer.MaxBytes)); string(got) != contents {
				t.Errorf("the file then has %q", got)
			}
		})
	}
}
