package hostpath

import (
	"cmp"
	"crypto/rand"
	"os"
	"path/filepath"
)

// Replace writes a file whole or not at all.
func Replace(path string, data []byte) error {
	temporary := filepath.Join(filepath.Dir(path), ".vsdfs-"+rand.Text())
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	defer os.Remove(temporary) // it is gone already if all went well
	_, err = file.Write(data)
	if err := cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}
