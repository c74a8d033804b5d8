package plan

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

const (
	halfLife    = time.Hour
	heatVersion = 1
)

// Activity counts the device requests that one file caused. Each field is indexed by learn.Op.
type Activity struct {
	Random, Sequential [2]float64 // requests
	Bytes              [2]float64
}

// heat is a file's activity, fading. Times are seconds since 1970.
type heat struct {
	Random, Sequential, Bytes [2]float32 // as of Last
	Periods                   float32    // in how many separate periods it was used
	First, Last, Moved        uint32
}

func stamp(t time.Time) uint32 { return uint32(t.Unix()) }

// since is never negative, whatever is done to the clock.
func since(then uint32, now time.Time) time.Duration {
	return time.Duration(max(now.Unix()-int64(then), 0)) * time.Second
}

func fading(age time.Duration) float64 { return math.Exp2(-float64(age) / float64(halfLife)) }

// at returns the heat as it stands at a later time.
func (h heat) at(now time.Time) heat {
	f := float32(fading(since(h.Last, now)))
	for op := range 2 {
		h.Random[op] *= f
		h.Sequential[op] *= f
		h.Bytes[op] *= f
	}
	h.Periods *= f
	h.Last = stamp(now)
	return h
}

func (h *heat) add(now time.Time, period time.Duration, a Activity) {
	length := uint32(max(period/time.Second, 1))
	another := h.Periods == 0 || h.Last/length != stamp(now)/length
	if *h = h.at(now); h.requests() < forgettable {
		h.First = h.Last
	}
	if another {
		h.Periods++
	}
	for op := range 2 {
		h.Random[op] += float32(a.Random[op])
		h.Sequential[op] += float32(a.Sequential[op])
		h.Bytes[op] += float32(a.Bytes[op])
	}
}

func (h *heat) requests() float64 {
	return float64(h.Random[0] + h.Random[1] + h.Sequential[0] + h.Sequential[1])
}

// seconds is the device time that the remembered requests take on b.
func (h *heat) seconds(b *Backing) (sum float64) {
	for _, op := range [...]learn.Op{learn.Read, learn.Write} {
		random, sequential := float64(h.Random[op]), float64(h.Sequential[op])
		if n := random + sequential; n > 0 {
			size := max(int64(float64(h.Bytes[op])/n), 1)
			sum += random*b.seconds(op, size, false) + sequential*b.seconds(op, size, true)
		}
	}
	return sum
}

// window is the time over which the remembered requests came, faded as they are. The first
// came before they were reported, by about half a period.
func (h *heat) window(now time.Time, period time.Duration) float64 {
	return halfLife.Seconds() / math.Ln2 * (1 - fading(since(h.First, now)+period/2))
}

// streamed reports whether a file of this size is mostly read or written in order.
func (h *heat) streamed(bytes int64) bool {
	const small = 4 << 20 // for less, the seek to its start is what counts
	return bytes > small && float64(h.Sequential[0]+h.Sequential[1]) >= 0.75*h.requests()
}

func (h *heat) encode() []byte {
	data, _ := binary.Append([]byte{heatVersion}, binary.LittleEndian, h) // h has a fixed size
	return data
}

func decodeHeat(data []byte) (h heat, ok bool) {
	if len(data) == 0 || data[0] != heatVersion {
		return h, false
	}
	_, err := binary.Decode(data[1:], binary.LittleEndian, &h)
	sum := h.requests() + float64(h.Bytes[0]+h.Bytes[1]+h.Periods)
	return h, err == nil && sum >= 0 && !math.IsInf(sum, 0)
}
