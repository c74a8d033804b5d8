package changelog

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

var everyItem = []Record{
	{
		Kind:     Operation,
		Changes:  []meta.Change{{Key: "key", Value: []byte("value")}, {Key: "gone", Delete: true}},
		Barriers: []Barrier{{Backing: math.MaxUint32, Replaced: 300, Replacement: 5, Size: 6, Used: 7, Written: 8, Cache: "boot"}},
	},
	{Kind: Loose, Changes: []meta.Change{{Key: "\x00\xff"}}},
}

// everyBody is how version 2 of the state folder stores everyItem, and then the end of a batch.
var everyBody = []string{
	"\x01" + "\x01\x03key\x05value" + "\x02\x04gone" + "\x03\xff\xff\xff\xff\x0f\xac\x02\x05\x06\x07\x08\x04boot",
	"\x02" + "\x01\x02\x00\xff\x00",
	"\x03",
}

var malformed = map[string]string{
	"no body":             "",
	"kind 0":              "\x00",
	"an unknown kind":     "\x04",
	"an unknown tag":      "\x01\x04",
	"no key":              "\x01\x02",
	"a short key":         "\x01\x02\x04key",
	"no value":            "\x01\x01\x03key",
	"a length of 2^64-1":  "\x01\x02\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
	"a length past 2^64":  "\x01\x02\xff\xff\xff\xff\xff\xff\xff\xff\xff\x7f",
	"a barrier cut short": "\x01\x03\x01\x80",
}

// framed gives each body its header for batch 1 of the log testID, without the code under test.
func framed(bodies ...string) (batch []byte) {
	const idAndBatch = "\x08\x07\x06\x05\x04\x03\x02\x01" + "\x01\x00\x00\x00\x00\x00\x00\x00"
	for _, body := range bodies {
		batch = binary.LittleEndian.AppendUint32(batch, uint32(len(body)))
		batch = binary.LittleEndian.AppendUint32(batch, crc32.Checksum([]byte(idAndBatch+body), crc32.MakeTable(crc32.Castagnoli)))
		batch = append(batch, body...)
	}
	return batch
}

func TestTheFormatStaysAsItIs(t *testing.T) {
	l, path := newLog(t)
	add(l, everyItem...)
	l.Seal()
	want := framed(everyBody...)
	data, err := os.ReadFile(path)
	must(t, err)
	if got := data[16<<20:][:len(want)]; !bytes.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestAMalformedRecordEndsItsBatchThoughItsChecksumIsRight(t *testing.T) {
	for name, body := range malformed {
		got, whole, _ := parse(framed(everyBody[0], body, everyBody[1], everyBody[2]), seedOf(testID, 1))
		if whole || !slices.EqualFunc(got, everyItem[:1], sameRecord) {
			t.Errorf("%s: got %v, whole=%v", name, got, whole)
		}
	}
}
