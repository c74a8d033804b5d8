package meta

import (
	"fmt"
	"sync"
	"testing"
)

func TestReadersSeeWholeCommitsAndTheirOwn(t *testing.T) {
	db := open(t)
	var writers sync.WaitGroup
	for _, name := range []string{"ka", "kb", "kc"} {
		writers.Go(func() {
			for round := range 50 {
				want := fmt.Sprint(round)
				if err := db.Write(Change{Key: name + "1", Value: []byte(want)}, Change{Key: name + "2", Value: []byte(want)}); err != nil {
					t.Error(err)
				}
				if got, _, err := db.Get(name + "2"); string(got) != want {
					t.Errorf("%s is %q (%v) after %q was written", name, got, err, want)
				}
				seen := map[string]string{}
				err := db.Scan("k", "k", func(key string, value []byte) error {
					if first, ok := seen[key[:2]]; ok && first != string(value) {
						return fmt.Errorf("half of a commit to %s was seen", key[:2])
					}
					seen[key[:2]] = string(value)
					return nil
				})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
}

func TestAScanKeepsItsViewThroughCommits(t *testing.T) {
	db := open(t)
	must(t, db.Write(Change{Key: "k1", Value: []byte("old")}, Change{Key: "k2", Value: []byte("old")}))
	var seen string
	must(t, db.Scan("k", "k", func(_ string, value []byte) error {
		seen += string(value)
		return db.Write(Change{Key: "k2", Delete: true}, Change{Key: "k3", Value: []byte("new")})
	}))
	if seen != "oldold" {
		t.Errorf("the scan saw %q", seen)
	}
}
