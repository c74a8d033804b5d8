package scenario

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/sim"
)

// traceDepth is the most requests of a trace that are outstanding, unless the scenario says.
const traceDepth = 32

func (s *Scenario) readTenant(n *yaml.Node, files *files) error {
	g := group{count: 1, Tenant: sim.Tenant{IOPS: 100}}
	var reference, backing string
	var workload, phases *yaml.Node
	err := fields(n, map[string]reader{
		"name":      text(&g.Name),
		"count":     whole(&g.count, 1, maxTenants),
		"reference": text(&reference),
		"backing":   text(&backing),
		"strict":    flag(&g.Strict),
		"iops":      rate(&g.IOPS),
		"workload":  later(&workload),
		"phases":    later(&phases),
	})
	switch {
	case err != nil:
		return err
	case g.Name == "" || reference == "":
		return at(n, "a tenant needs a name and a reference, as in '{name: db, reference: hdd-5400}'")
	case slices.ContainsFunc(s.groups, func(other group) bool { return strings.EqualFold(other.Name, g.Name) }):
		return at(n, "two tenants are named %q; rename one, or use count", g.Name)
	case backing != "" && s.capacity:
		return at(n, "with 'question: capacity' the simulator places the tenants; remove backing")
	case backing != "" && s.backing(backing) < 0:
		return at(n, "tenant %q is on backing %q, which is not among the backings", g.Name, backing)
	}
	g.Drive = max(s.backing(backing), 0)
	if g.Reference, g.ReferenceDrive, err = files.reference(reference); err != nil {
		return at(n, "%v", err)
	}
	if g.Reference == nil && (s.capacity || g.Strict) {
		return at(n, "tenant %q is best-effort, so it can be neither strict nor counted; name a reference", g.Name)
	}
	if g.Phases, err = readPhases(workload, phases, files); err != nil {
		return err
	}
	s.groups = append(s.groups, g)
	return s.checkSize(n)
}

func (s *Scenario) checkSize(n *yaml.Node) error {
	var tenants, outstanding int
	for _, g := range s.groups {
		tenants += g.count
		for _, p := range g.Phases {
			outstanding += g.count * p.Depth
		}
	}
	if tenants > maxTenants || outstanding > maxOutstanding {
		return at(n, "this makes %d tenants whose depths sum to %d; the limits are %d and %d", tenants, outstanding, maxTenants, maxOutstanding)
	}
	return nil
}

// A stage is a phase as it is written: what it leaves out, it takes from the one before.
type stage struct {
	sim.Phase
	trace, columns string
	idle           bool
}

func (st *stage) readers() map[string]reader {
	return map[string]reader{
		"size":       size(&st.Size, 1<<30),
		"span":       size(&st.Span, 1<<50),
		"writes":     fraction(&st.Writes),
		"sequential": fraction(&st.Sequential),
		"depth":      whole(&st.Depth, 1, 1024),
		"think":      duration(&st.Think, 0),
		"rate":       rate(&st.Rate),
		"trace":      text(&st.trace),
		"columns":    text(&st.columns),
		"idle":       flag(&st.idle),
	}
}

func readPhases(workload, more *yaml.Node, files *files) (phases []sim.Phase, err error) {
	st := stage{Phase: sim.Phase{Size: 4 << 10, Span: 4 << 30}}
	add := func(n *yaml.Node) (err error) {
		p := st.Phase
		p.Depth = cmp.Or(p.Depth, 1)
		if st.trace != "" {
			if p.Trace, err = files.trace(st.trace, st.columns); err != nil {
				return at(n, "%v", err)
			}
			p.Depth = cmp.Or(st.Depth, traceDepth)
		}
		if p.Size > p.Span {
			return at(n, "the size of a request exceeds the span; make span larger")
		}
		if st.idle {
			p.Depth, st.idle = 0, false
		}
		phases = append(phases, p)
		return nil
	}
	if workload != nil {
		err = fields(workload, st.readers())
	}
	if err = cmp.Or(err, add(workload)); err != nil || more == nil {
		return phases, err
	}
	err = list(maxPhases, func(n *yaml.Node) error {
		before, readers := st.Start, st.readers()
		readers["at"] = duration(&st.Start, 0)
		if err := fields(n, readers); err != nil {
			return err
		}
		if st.Start <= before {
			return at(n, "a phase needs an 'at' later than %s, when the one before it begins", before)
		}
		return add(n)
	})(more)
	return phases, err
}

// files loads each model and trace once.
type files struct {
	dir    string
	models map[string]*learn.Model
	traces map[[2]string][]learn.Record
}

func (f *files) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(f.dir, name)
}

// reference returns a model, and the analytic drive behind it if there is one.
func (f *files) reference(spec string) (model *learn.Model, drive string, err error) {
	if strings.EqualFold(spec, api.BestEffort) {
		return nil, "", nil
	}
	if d, err := learn.NewDrive(spec, 0); err == nil {
		return d.Model(), spec, nil
	}
	if model = f.models[spec]; model == nil {
		path := spec
		if !strings.Contains(spec, "=") {
			path = f.path(spec)
		}
		model, err = learn.Load(path)
		f.models[spec] = model
	}
	return model, "", err
}

func (f *files) trace(name, columns string) ([]learn.Record, error) {
	key := [2]string{name, columns}
	if f.traces[key] == nil {
		t, err := learn.ReadTrace(f.path(name), learn.TraceOptions{Columns: columns})
		if err != nil {
			return nil, err
		}
		slices.SortStableFunc(t.Records, func(a, b learn.Record) int { return cmp.Compare(a.Arrival, b.Arrival) })
		f.traces[key] = t.Records
	}
	return f.traces[key], nil
}
