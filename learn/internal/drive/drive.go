package drive

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

const maxMembers = 64

var arrayName = regexp.MustCompile(`^(\d+)\s*[x×]\s*(.+)$`)

// A Drive is one drive, or several alike in RAID-0. It is not safe for concurrent use.
type Drive struct {
	spec    *Spec
	members []member
	random  *rand.Rand
}

// New makes the drive that name describes, such as "hdd-7200" or "4x atlas10k".
func New(name string, seed uint64) (*Drive, error) {
	kind, count := strings.ToLower(strings.TrimSpace(name)), 1
	if parts := arrayName.FindStringSubmatch(kind); parts != nil {
		count, _ = strconv.Atoi(parts[1]) // overflow gives a count that is refused below
		kind = parts[2]
	}
	i := slices.IndexFunc(Catalog, func(s Spec) bool { return s.Name == kind })
	if i < 0 {
		return nil, fmt.Errorf("unknown drive %q: use one of %s, or an array such as 4xhdd-7200", name, Names())
	}
	if count < 1 || count > maxMembers {
		return nil, fmt.Errorf("drive %q: an array has 1 to %d members", name, maxMembers)
	}
	return &Drive{&Catalog[i], make([]member, count), rand.New(rand.NewPCG(seed, 0))}, nil
}

// Names lists the catalog for a message.
func Names() string {
	names := make([]string, len(Catalog))
	for i, s := range Catalog {
		names[i] = s.Name
	}
	return strings.Join(names, ", ")
}

// Fresh returns an unused drive of the same kind.
func (d *Drive) Fresh(seed uint64) *Drive {
	return &Drive{d.spec, make([]member, len(d.members)), rand.New(rand.NewPCG(seed, 0))}
}

// Name is the drive's name in the usual spelling.
func (d *Drive) Name() string {
	if d.Striped() {
		return fmt.Sprintf("%dx%s", len(d.members), d.spec.Name)
	}
	return d.spec.Name
}

// Summary describes the drive in a few words.
func (d *Drive) Summary() string {
	if d.Striped() {
		return fmt.Sprintf("RAID-0 of %d: %s", len(d.members), d.spec.Summary)
	}
	return d.spec.Summary
}

// Striped reports whether the drive is an array.
func (d *Drive) Striped() bool { return len(d.members) > 1 }

// Capacity is the drive's size in bytes.
func (d *Drive) Capacity() int64 { return d.spec.capacity * int64(len(d.members)) }

// Serve books r, which arrives at now, and returns when it will be done. Addresses wrap at the capacity.
func (d *Drive) Serve(now time.Duration, r blockio.Request) (done time.Duration) {
	r.Address, r.Size = max(r.Address, 0)%d.Capacity(), max(r.Size, 1)
	if !d.Striped() {
		return d.members[0].serve(d.spec, now, r, d.random)
	}
	n, stripe := int64(len(d.members)), d.spec.stripe
	first := r.Address / stripe
	for unit := first; unit < first+n && unit*stripe < r.End(); unit++ {
		i := unit % n
		// below is how many of the array's bytes under an address lie on member i.
		below := func(address int64) int64 {
			return address/(n*stripe)*stripe + min(max(address%(n*stripe)-i*stripe, 0), stripe)
		}
		from := below(r.Address)
		part := blockio.Request{Op: r.Op, Address: from % d.spec.capacity, Size: below(r.End()) - from}
		done = max(done, d.members[i].serve(d.spec, now, part, d.random))
	}
	return done
}
