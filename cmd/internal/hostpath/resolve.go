package hostpath

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// maxLinks is the kernel's own limit on the symbolic links in one path.
const maxLinks = 40

// Resolve returns an absolute path with its symbolic links followed. Whatever
// does not exist yet, or lies within a closed directory, is kept as written.
func Resolve(path string, closed []string) (string, error) {
	resolved, rest := "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0; {
		next := filepath.Join(resolved, rest[0])
		rest = rest[1:]
		if slices.ContainsFunc(closed, func(dir string) bool { return Within(next, dir) }) {
			resolved = next
			continue
		}
		target, err := os.Readlink(next)
		switch {
		case errors.Is(err, syscall.EINVAL), errors.Is(err, fs.ErrNotExist):
			resolved = next
			continue
		case err != nil:
			return "", err
		case links == maxLinks:
			return "", &fs.PathError{Op: "resolve", Path: path, Err: syscall.ELOOP}
		case filepath.IsAbs(target):
			resolved = "/"
		}
		links++
		rest = append(strings.Split(target, "/"), rest...)
	}
	return resolved, nil
}

// Within reports whether path is dir or lies below it. Both must be resolved.
func Within(path, dir string) bool {
	return dir == "/" || path == dir || strings.HasPrefix(path, dir+"/")
}

// Cause drops the system call and path from an error, for a message that names them better.
func Cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}
