package check

import (
	"bufio"
	"encoding/json"
	"errors"
	"os"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const (
	batchChanges = 4096
	batchBytes   = 1 << 20
)

// A writer applies repairs in order, a batch at a time. A nil writer, that of a pass which only
// looks, ignores them. Its first error stops it, and is returned by flush.
type writer struct {
	db      *meta.DB
	logPath string // where replaced records go; empty to keep none
	log     *os.File

	changes []meta.Change
	bytes   int
	err     error
}

func (w *writer) set(key string, value []byte) { w.apply(meta.Change{Key: key, Value: value}) }
func (w *writer) put(key string, record any)   { w.apply(meta.Put(key, record)) }
func (w *writer) remove(key string)            { w.apply(meta.Change{Key: key, Delete: true}) }

func (w *writer) apply(c meta.Change) {
	if w == nil {
		return
	}
	w.changes, w.bytes = append(w.changes, c), w.bytes+len(c.Key)+len(c.Value)
	if len(w.changes) >= batchChanges || w.bytes >= batchBytes {
		_ = w.flush() // it is kept for the next call
	}
}

func (w *writer) flush() error {
	if w == nil {
		return nil
	}
	if w.err == nil && w.logPath != "" && len(w.changes) > 0 {
		w.err = w.saveReplaced()
	}
	if w.err == nil {
		w.err = w.db.WriteMany(w.changes)
	}
	w.changes, w.bytes = nil, 0
	return w.err
}

// saveReplaced makes what the batch is about to overwrite durable in the log.
func (w *writer) saveReplaced() (err error) {
	if w.log == nil {
		if w.log, err = os.OpenFile(w.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600); err != nil {
			return err
		}
	}
	out := bufio.NewWriter(w.log)
	lines := json.NewEncoder(out)
	for _, c := range w.changes {
		old, found, err := w.db.Get(c.Key)
		if found {
			err = lines.Encode(map[string][]byte{"key": []byte(c.Key), "value": old})
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(out.Flush(), w.log.Sync())
}

// close returns the log's path, if there is a log.
func (w *writer) close() (logPath string, err error) {
	if err = w.flush(); w.log == nil {
		return "", err
	}
	return w.logPath, errors.Join(err, w.log.Close())
}
