package process

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// status is the text of proc_pid_status(5), in which the command's name has its line ends escaped.
type status string

func (t Thread) status() status {
	text, _ := os.ReadFile(t.path("status"))
	return status(text)
}

func (s status) fields(name string) []string {
	_, rest, _ := strings.Cut(string(s), "\n"+name+":")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Fields(line)
}

// number is 0 for a field that is not there.
func (s status) number(name string, index, base int) (n uint64) {
	if fields := s.fields(name); index < len(fields) {
		n, _ = strconv.ParseUint(fields[index], base, 64)
	}
	return n
}

// fileSystemID is the field of Uid and Gid that counts for files.
const fileSystemID = 3

func (s status) acts(name string, id uint32) bool {
	ids := s.fields(name)
	return len(ids) > fileSystemID && ids[fileSystemID] == decimal(id)
}

func decimal(id uint32) string { return strconv.FormatUint(uint64(id), 10) }

// IsUser reports whether t acts as that user on files.
func (t Thread) IsUser(uid uint32) bool { return t.status().acts("Uid", uid) }

// InGroup reports whether t acts as a member of that group on files.
func (t Thread) InGroup(gid uint32) bool {
	s := t.status()
	return s.acts("Gid", gid) || slices.Contains(s.fields("Groups"), decimal(gid))
}

// Capable reports whether t has a capability in this process's user namespace.
func (t Thread) Capable(capability int) bool {
	if t.status().number("CapEff", 0, 16)&(1<<capability) == 0 {
		return false
	}
	theirs, err := os.Readlink(t.path("ns/user"))
	ours, ourErr := os.Readlink("/proc/self/ns/user")
	return theirs == ours && (err == nil) == (ourErr == nil) // neither has the link if the kernel has no such namespaces
}
