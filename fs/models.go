package fs

import (
	"fmt"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
)

// keepModel returns the digest under which a model is stored, the store's one copy of it, and
// the changes that store it if it is new. A nil model has no digest.
func (s *Store) keepModel(m *learn.Model) (digest string, shared *learn.Model, changes []meta.Change) {
	if m == nil {
		return "", nil, nil
	}
	file := m.Encode()
	digest = meta.Digest(file)
	if s.models[digest] == nil {
		s.models[digest] = m
	}
	if _, stored, _ := s.db.Get(meta.ModelPrefix + digest); !stored {
		changes = []meta.Change{{Key: meta.ModelPrefix + digest, Value: file}}
	}
	return digest, s.models[digest], changes
}

func (s *Store) loadModel(digest string) (*learn.Model, error) {
	if m := s.models[digest]; m != nil || digest == "" {
		return m, nil
	}
	file, found, err := s.db.Get(meta.ModelPrefix + digest)
	if err != nil {
		return nil, err
	} else if !found {
		return nil, fmt.Errorf("its model %s is missing from the database", digest)
	}
	m, err := learn.Decode(file)
	if err == nil {
		s.models[digest] = m
	}
	return m, err
}

// dropUnusedModels deletes the models that nothing loaded at the start.
func (s *Store) dropUnusedModels() error {
	var unused []meta.Change
	err := s.db.Scan(meta.ModelPrefix, meta.ModelPrefix, func(key string, _ []byte) error {
		if s.models[key[len(meta.ModelPrefix):]] == nil {
			unused = append(unused, meta.Change{Key: key, Delete: true})
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.db.WriteMany(unused)
}
