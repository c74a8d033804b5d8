package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

// outFile is the --out of a command that works for long and then writes one file.
type outFile struct{ path string }

// check refuses, before any work is done, a file that cannot be written or is one of the inputs.
func (o *outFile) check(inputs ...string) error {
	info, err := os.Stat(o.path)
	switch {
	case o.path == "":
		return usagef("--out needs a file name")
	case err == nil && info.IsDir():
		return fmt.Errorf("--out %s is a directory; name a file", o.path)
	case err == nil && !info.Mode().IsRegular():
		return nil
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return o.failed(err)
	}
	for _, input := range inputs {
		if other, err := os.Stat(input); err == nil && os.SameFile(info, other) {
			return fmt.Errorf("--out %s is also an input, which would be lost; name another file", o.path)
		}
	}
	return o.failed(unix.Access(filepath.Dir(o.path), unix.W_OK))
}

// write replaces the file whole or not at all.
func (o *outFile) write(data []byte) error {
	if info, err := os.Lstat(o.path); err == nil && !info.Mode().IsRegular() {
		return o.failed(os.WriteFile(o.path, data, 0o644)) // a link, pipe or device stays what it is
	}
	return o.failed(hostpath.Replace(o.path, data))
}

func (o *outFile) failed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w; choose another --out", o.path, cmp.Or(errors.Unwrap(err), err))
}

// outFlag adds --out to cmd.
func outFlag(cmd *cobra.Command, usage string) *outFile {
	o := new(outFile)
	cmd.Flags().StringVarP(&o.path, "out", "o", "", usage)
	return o
}
