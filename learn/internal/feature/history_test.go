package feature

import (
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

func TestFeatures(t *testing.T) {
	var head Head
	var history History
	var x Vector
	var now time.Duration
	step := func(op blockio.Op, address int64, want map[int]float32) {
		t.Helper()
		now += 100
		r := blockio.Request{Op: op, Address: address, Size: 4096}
		head.Step(&x, r)
		history.Step(&x, r, now, 7)
		for f, v := range want {
			if x[f] != v {
				t.Errorf("at %d, %s is %v, want %v", address, Names[f], x[f], v)
			}
		}
	}
	const m = 1 << 20
	step(blockio.Read, m, map[int]float32{Hit: 0, Sequential: 0, Address: m, Size: 4096, Idle: 7})
	step(blockio.Read, m+4096, map[int]float32{Hit: 1, Sequential: 1, Run: 4096, Address1: 4096, Segment: 0, Time1: 100})
	step(blockio.Write, 0, map[int]float32{Op: 1, Hit: 0, Gap: -m - 8192, Distance: m + 8192, Run: 0, Address2: -m, Time2: 200})
	step(blockio.Read, m+16384, map[int]float32{ReadGap: 8192, Segment: 16384, Recency: 2, Writes: 1})
	for i := range int64(cacheDepth) {
		step(blockio.Read, (2+i)*m, map[int]float32{Hit: 0})
	}
	step(blockio.Read, m, map[int]float32{Hit: 0})
	if len(Names) != Count {
		t.Errorf("%d names for %d features", len(Names), Count)
	}
}
