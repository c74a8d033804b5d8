package acl

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

const tagNamedUser, tagNamedGroup = 0x02, 0x08

// list encodes pairs of a tag and its rights.
func list(pairs ...uint16) List {
	l := binary.LittleEndian.AppendUint32(nil, version)
	for pair := range slices.Chunk(pairs, 2) {
		l = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(l, pair[0]), pair[1])
		l = binary.LittleEndian.AppendUint32(l, 1000)
	}
	return l
}

func TestValid(t *testing.T) {
	good := list(tagOwner, 6, tagGroup, 4, tagOther, 0)
	if !good.Valid() || !good.Minimal() || good.Mode() != 0o640 {
		t.Errorf("valid: %v, minimal: %v, mode: %o", good.Valid(), good.Minimal(), good.Mode())
	}
	for name, bad := range map[string]List{
		"nothing":       nil,
		"no entries":    list(),
		"cut short":     good[:len(good)-1],
		"other version": append(List{3}, good[1:]...),
		"no owner":      list(tagGroup, 4, tagOther, 0),
		"no group":      list(tagOwner, 6, tagNamedGroup, 4, tagOther, 0),
		"no others":     list(tagOwner, 6, tagGroup, 4),
	} {
		if bad.Valid() {
			t.Errorf("%s is valid", name)
		}
	}
}

func TestChmodChangesTheMaskAndNotTheGroup(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	rights := func() uint16 { return uint16(random.IntN(8)) }
	for range 1000 {
		user, group, named, mode := rights(), rights(), rights(), random.Uint32N(0o10000)
		with := func(owner, mask, other uint16) List {
			return list(tagOwner, owner, tagNamedUser, user, tagGroup, group, tagNamedGroup, named, tagMask, mask, tagOther, other)
		}
		before := with(rights(), rights(), rights())
		kept, got := slices.Clone(before), before.WithMode(mode)
		want := with(uint16(mode>>6&7), uint16(mode>>3&7), uint16(mode&7))
		if !slices.Equal(got, want) || got.Mode() != mode&0o777 || got.Minimal() || !slices.Equal(before, kept) {
			t.Fatalf("%x with mode %o is %x, want %x", kept, mode, got, want)
		}
	}
}

func FuzzList(f *testing.F) {
	f.Add([]byte(list(tagOwner, 6, tagGroup, 4, tagMask, 7, tagOther, 0)), uint32(0o750))
	f.Fuzz(func(t *testing.T, data []byte, mode uint32) {
		if l := List(data); l.Valid() && (!l.WithMode(mode).Valid() || l.WithMode(mode).Mode() != mode&0o777) {
			t.Errorf("%x does not take mode %o", data, mode)
		}
	})
}
