package server

import (
	"maps"
	"math"
	"slices"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
)

type sample struct {
	message []byte
	want    syscall.Errno
}

// samples has a request to a furnished volume for each opcode that is served.
func samples() map[string]sample {
	var bare fuse.InHeader
	type batchForgetIn struct {
		fuse.InHeader
		count, _       uint32
		inode, lookups uint64
	}
	const newDir = "\x03\x00\x00\x00\x00\x00\x00\x00"
	const acl = "\x02\x00\x00\x00" + "\x01\x00\x07\x00\xff\xff\xff\xff" + "\x04\x00\x05\x00\xff\xff\xff\xff" + "\x20\x00\x05\x00\xff\xff\xff\xff"
	change := fuse.SetAttrInCommon{Valid: fuse.FATTR_SIZE | fuse.FATTR_MODE | fuse.FATTR_MTIME | fuse.FATTR_UID, Size: 5000, Mode: 0o4755}
	return map[string]sample{
		"LOOKUP":       {message: request(opLookup, root, bare, "file\x00")},
		"FORGET":       {message: request(opForget, file, fuse.ForgetIn{Nlookup: 1})},
		"BATCH_FORGET": {message: request(opBatchForget, 0, batchForgetIn{count: 1, inode: folder, lookups: 1})},
		"GETATTR":      {message: request(opGetAttr, file, fuse.GetAttrIn{})},
		"STATX":        {message: request(opStatx, file, fuse.StatxIn{SxMask: unix.STATX_BTIME})},
		"SETATTR":      {message: request(opSetAttr, file, fuse.SetAttrIn{SetAttrInCommon: change})},
		"READLINK":     {message: request(opReadlink, link, bare)},
		"SYMLINK":      {message: request(opSymlink, folder, bare, "new\x00target\x00")},
		"MKNOD":        {message: request(opMknod, root, fuse.MknodIn{Mode: syscall.S_IFIFO | 0o644}, "new\x00")},
		"MKDIR":        {message: request(opMkdir, folder, fuse.MkdirIn{Mode: 0o755}, "new\x00")},
		"CREATE":       {message: request(opCreate, folder, fuse.CreateIn{Flags: syscall.O_WRONLY, Mode: 0o644}, "new\x00")},
		"TMPFILE":      {message: request(opTmpfile, root, fuse.CreateIn{Flags: syscall.O_RDWR, Mode: 0o600}, "/\x00")},
		"LINK":         {message: request(opLink, folder, fuse.LinkIn{Oldnodeid: file}, "new\x00")},
		"UNLINK":       {message: request(opUnlink, root, bare, "file\x00")},
		"RMDIR":        {message: request(opRmdir, root, bare, "folder\x00")},
		"RENAME":       {message: request(opRename, root, bare, newDir, "file\x00new\x00")},
		"RENAME2":      {message: request(opRename2, root, fuse.RenameIn{Newdir: root, Flags: unix.RENAME_EXCHANGE}, "file\x00link\x00")},
		"OPEN":         {message: request(opOpen, file, fuse.OpenIn{Flags: syscall.O_RDWR | syscall.O_DIRECT})},
		"READ":         {message: request(opRead, file, fuse.ReadIn{Fh: handle, Size: 4096})},
		"WRITE":        {message: request(opWrite, file, fuse.WriteIn{Fh: handle, Offset: 8190, Size: 4}, "more")},
		"WRITE mapped": {message: request(opWrite, file, fuse.WriteIn{Fh: handle, Size: 4, WriteFlags: fuse.WRITE_CACHE}, "page")},
		"WRITE direct": {message: request(opWrite, file, fuse.WriteIn{Fh: handle, Size: 4, WriteFlags: fuse.WRITE_LOCKOWNER, Flags: syscall.O_DIRECT | syscall.O_SYNC}, "sync")},
		"WRITE far":    {request(opWrite, file, fuse.WriteIn{Fh: handle, Offset: math.MaxInt64 - 1, Size: 4}, "over"), syscall.EFBIG},
		"FALLOCATE":    {message: request(opFallocate, file, fuse.FallocateIn{Fh: handle, Length: 4096, Mode: unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_KEEP_SIZE})},
		"LSEEK":        {message: request(opLseek, file, fuse.LseekIn{Fh: handle, Whence: unix.SEEK_HOLE})},
		"FLUSH":        {message: request(opFlush, file, fuse.FlushIn{Fh: handle})},
		"FSYNC":        {message: request(opFsync, file, fuse.FsyncIn{Fh: handle})},
		"RELEASE":      {message: request(opRelease, file, fuse.ReleaseIn{Fh: handle, Flags: syscall.O_RDWR})},
		"SETXATTR":     {message: request(opSetXattr, folder, fuse.SetXAttrIn{Size: uint32(len(acl))}, "system.posix_acl_default\x00", acl)},
		"GETXATTR":     {message: request(opGetXattr, file, fuse.GetXAttrIn{Size: 64}, "user.a\x00")},
		"LISTXATTR":    {message: request(opListXattr, file, fuse.GetXAttrIn{Size: 64})},
		"REMOVEXATTR":  {message: request(opRemoveXattr, file, bare, "user.a\x00")},
		"OPENDIR":      {message: request(opOpenDir, root, fuse.OpenIn{})},
		"READDIR":      {message: request(opReadDir, root, fuse.ReadIn{Size: 4096})},
		"READDIRPLUS":  {message: request(opReadDirPlus, root, fuse.ReadIn{Size: 4096})},
		"FSYNCDIR":     {message: request(opFsyncDir, root, fuse.FsyncIn{})},
		"RELEASEDIR":   {message: request(opReleaseDir, root, fuse.ReleaseIn{})},
		"STATFS":       {message: request(opStatFS, root, bare)},
		"SYNCFS":       {message: request(opSyncFS, root, bare, "\x00\x00\x00\x00\x00\x00\x00\x00")},
		"DESTROY":      {message: request(opDestroy, 0, bare)},
		"INIT":         {greeting(41), syscall.EIO},
		"INTERRUPT":    {request(opInterrupt, 0, fuse.InterruptIn{Unique: 1}), syscall.ENOSYS},
		"IOCTL":        {request(opIoctl, file, fuse.IoctlIn{Fh: handle}), syscall.ENOTTY},
	}
}

// A seed that was refused at the door would give the fuzzer nothing to start from.
func TestEachSampleReachesItsHandler(t *testing.T) {
	h := newHost(t)
	for name, s := range samples() {
		t.Run(name, func(t *testing.T) {
			if errno, _ := h.furnished(t).ask(s.message); errno != s.want {
				t.Errorf("got %v, want %v", errno, s.want)
			}
		})
	}
}

// FuzzRequests sends three messages to a new volume, which must answer them and stay in service.
func FuzzRequests(f *testing.F) {
	all := samples()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		message := all[name].message
		f.Add(message, message, message[:len(message)-1])
		f.Add(all["UNLINK"].message, all["RELEASE"].message, message)
	}
	h := newHost(f)
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		k := h.furnished(t)
		for _, message := range [][]byte{first, second, third} {
			if carried(message) {
				_, _ = k.ask(message)
			}
		}
		k.do(all["STATFS"].message)
	})
}

// carried reports whether the socket can carry a request and its answer. Less than a header means
// that the connection has ended.
func carried(message []byte) bool {
	if in, whole := parse[fuse.ReadIn](message); whole && in.Opcode == opRead && in.Size > packetBytes && in.Size <= buffer.MaxBytes {
		return false
	}
	return len(message) >= inHeaderBytes && len(message) <= packetBytes
}
