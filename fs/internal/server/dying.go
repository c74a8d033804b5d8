package server

import (
	"bytes"
	"os"
	"strconv"
	"syscall"
)

// dying reports whether a thread has been killed, and is only waiting for our answer to exit.
func dying(pid uint32) bool {
	stat, err := os.ReadFile("/proc/" + strconv.FormatUint(uint64(pid), 10) + "/stat")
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
