package changelog

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// FuzzRead reads a batch of two bodies that are given right checksums, and a tail that is left as it is.
func FuzzRead(f *testing.F) {
	f.Add(everyBody[0], everyBody[1], framed(everyBody[2]))
	f.Add(everyBody[1], everyBody[2], framed(everyBody[0]))
	f.Add(everyBody[0], everyBody[0], []byte("\xff\xff\xff\xff\x00\x00\x00\x00\x01"))
	for _, body := range malformed {
		f.Add(everyBody[0], body, []byte{})
	}
	dir := f.TempDir()
	given, err := os.Create(filepath.Join(dir, "given"))
	must(f, err)
	defer given.Close()
	f.Fuzz(func(t *testing.T, first, second string, tail []byte) {
		// A first record that fills most of Read's first part has the others straddle its end.
		filler := set("filler", firstBytes-64)
		batch := slices.Concat(framed(string(appendChange([]byte{byte(filler.Kind)}, filler.Changes[0])), first, second), tail)
		_, err := given.WriteAt(batch, startOf(1))
		must(t, err, given.Truncate(startOf(1)+int64(len(batch))))
		records, whole, _ := parse(batch, seedOf(testID, 1))
		if len(records) == 0 || !sameRecord(records[0], filler) {
			t.Fatal("a sound record was lost for what follows it")
		}
		expect(t, given.Name(), testID, 1, whole, records...)

		// Whatever is accepted can be written, and then means the same.
		for _, r := range records[1:] {
			body := []byte{byte(r.Kind)}
			for _, c := range r.Changes {
				body = appendChange(body, c)
			}
			for _, b := range r.Barriers {
				body = appendBarrier(body, b)
			}
			if again, ok := decode(body); !ok || !sameRecord(again, r) || r.Kind != Operation && r.Kind != Loose {
				t.Fatalf("%v came back as %v, %v", r, again, ok)
			}
		}
	})
}
