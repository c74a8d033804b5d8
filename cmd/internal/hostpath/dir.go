package hostpath

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// MakeDir makes a resolved path and its missing parents. Calling undo removes
// what was made, as long as it is still empty.
func MakeDir(path string, mode fs.FileMode) (undo func(), err error) {
	var missing []string
	for dir := path; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	undo = func() {
		for _, dir := range missing {
			_ = syscall.Rmdir(dir)
		}
	}
	if err := os.MkdirAll(path, mode); err != nil {
		undo()
		return nil, err
	}
	return undo, nil
}

// FirstEntry gives the name of something in dir, or "" if it is empty.
func FirstEntry(dir string) (string, error) {
	file, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return "", err
	}
	defer file.Close()
	names, err := file.Readdirnames(1)
	if len(names) > 0 {
		return names[0], nil
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return "", err
}
