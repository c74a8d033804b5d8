package main

import (
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

const (
	// A thread that waits for a disk keeps its Go processor for up to 10 ms. With only one a core, a
	// few such requests would hold up all the others, and flash would never see a deep queue.
	minProcs = 16
	// daemonNice puts requests ahead of the tenants' own computing, as they are in a kernel file system.
	daemonNice = -10
)

// claimProcessors readies the process to answer promptly on a busy machine. What the operator has
// set with GOMAXPROCS or nice stays.
func claimProcessors() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), minProcs))
	}
	// Niceness is each thread's own, and a new one inherits it: go over them until none was missed.
	for raised := true; raised; {
		raised = false
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name())
			raised = raisePriority(id) || raised
		}
	}
}

// raisePriority reports whether it raised a thread's priority, which only a privileged process may.
func raisePriority(thread int) bool {
	const normal = 20 // the system call gives 20 less the niceness
	priority, err := unix.Getpriority(unix.PRIO_PROCESS, thread)
	return err == nil && priority == normal && unix.Setpriority(unix.PRIO_PROCESS, thread, daemonNice) == nil
}
