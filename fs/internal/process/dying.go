package process

import (
	"bytes"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
)

// A Thread is a thread's id, as this process sees it.
type Thread uint32

// path is of the thread's own file: its process's would add up all the other threads.
func (t Thread) path(name string) string {
	id := decimal(uint32(t))
	return "/proc/" + id + "/task/" + id + "/" + name
}

// leaders holds threads, each with its process's id in the lower half.
var leaders [4096]atomic.Uint64

// Remember notes which process t is in, for a request that may outlive t: an asynchronous one.
func (t Thread) Remember() {
	if slot := &leaders[int(t)%len(leaders)]; t != 0 && Thread(slot.Load()>>32) != t {
		slot.Store(uint64(t)<<32 | t.status().number("Tgid", 0, 10))
	}
}

// Dying reports whether t's program has been killed, and is only waiting for our answer to exit.
func (t Thread) Dying() bool {
	stat, err := os.ReadFile(t.path("stat"))
	// The last of a killed program's threads waits for the asynchronous requests of all the others.
	if known := leaders[int(t)%len(leaders)].Load(); err != nil && Thread(known>>32) == t {
		stat, err = os.ReadFile(Thread(known).path("stat"))
	}
	return err == nil && statSaysDying(stat)
}

func statSaysDying(stat []byte) bool {
	// See proc_pid_stat(5). The command's name may hold anything; field 3 is the first after it.
	const flagsField, pendingField, signalled, dumping = 9 - 3, 31 - 3, 0x400, 0x200
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) <= pendingField {
		return false
	}
	flags, _ := strconv.ParseUint(string(fields[flagsField]), 10, 64)
	pending, _ := strconv.ParseUint(string(fields[pendingField]), 10, 64)
	// The kernel turns every fatal signal into a SIGKILL for each of the process's threads.
	// One that is dumping its core still needs its answers.
	return flags&(signalled|dumping) == signalled || pending&(1<<(syscall.SIGKILL-1)) != 0
}

// InCall reports whether t is waiting in one of the system calls with the given numbers.
func (t Thread) InCall(numbers ...int) bool {
	text, _ := os.ReadFile(t.path("syscall"))
	return slices.ContainsFunc(numbers, func(n int) bool { return bytes.HasPrefix(text, []byte(strconv.Itoa(n)+" ")) })
}
