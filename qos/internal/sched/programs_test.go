package sched

import (
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// These tests are of programs that sync, change names and pause, beside neighbours that are guaranteed too.

var (
	commit = Work{Kind: Sync}
	names  = Work{Kind: Metadata, Request: learn.Request{Op: learn.Write, Size: 16 << 10}}

	programs = map[string]tenant{
		"database": {op: learn.Write, size: 8 << 10, then: []Work{commit}},
		"mail":     {op: learn.Write, size: 8 << 10, sequential: true, then: []Work{commit, names, commit}},
		"service":  {size: 4 << 10, think: 50 * time.Millisecond},
		"random":   {size: 4 << 10},
	}
)

func guaranteedWith(tn tenant, reference string) tenant {
	tn.reference, tn.admission = reference, Admission{Guaranteed: true, Share: 0.3}
	return tn
}

func TestProgramsKeepTheirPromiseBesideGuaranteedNeighbours(t *testing.T) {
	t.Parallel()
	for host, reference := range map[string]string{"hdd-15k": "hdd-5400", "sata-ssd": "ebs-gp3", "nvme": "ebs-gp3"} {
		for name, program := range programs {
			tenants := []tenant{guaranteedWith(program, reference), guaranteedWith(patterns["deep"], reference)}
			if host != "hdd-15k" { // which can guarantee only two
				tenants = append(tenants, guaranteedWith(patterns["bulk-writes"], reference), guaranteedWith(programs["random"], reference))
			}
			for i, got := range run(t, host, tenants...) {
				if ratio := got.iops / alone(t, reference, tenants[i]); ratio < 0.9 {
					t.Errorf("%s on %s: tenant %d gets %.2f of its own drive", name, host, i, ratio)
				}
			}
		}
	}
}

func TestVolumesThatWereIdleAreServedPromptly(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		host, reference string
		limit           time.Duration
	}{{"sata-ssd", "ebs-gp3", 3 * time.Millisecond}, {"hdd-15k", "iops=20", 40 * time.Millisecond}} {
		service, writer := guaranteedWith(programs["service"], c.reference), guaranteedWith(patterns["bulk-writes"], c.reference)
		service.think, writer.depth = 20*c.limit/3, 32
		late := service
		late.from = service.think / 3
		got := run(t, c.host, service, late, writer, guaranteedWith(patterns["deep"], c.reference))
		if got[0].p95 > c.limit || got[1].p95 > c.limit {
			t.Errorf("on %s their p95s are %v and %v", c.host, got[0].p95, got[1].p95)
		}
	}
}

func TestSpareTimeIsNotRationedWhileNobodyIsLate(t *testing.T) {
	t.Parallel()
	greedy := guaranteedWith(patterns["deep"], "iops=100")
	got := run(t, "sata-ssd", guaranteedWith(programs["service"], "hdd-7200"), greedy)
	if ratio := got[1].iops / alone(t, "sata-ssd", greedy); ratio < 0.9 {
		t.Errorf("it gets %.2f of the drive", ratio)
	}
}

func TestAWriterEmptiesTheCacheOnlyForANeighbourThatSyncs(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]bool{"database": true, "service": false} {
		program := guaranteedWith(programs[name], "ebs-gp3")
		program.think = 100 * time.Millisecond
		if got := run(t, "sata-ssd", program, patterns["bulk-writes"]); got[1].flushes > 0 != want || got[0].flushes > 0 {
			t.Errorf("beside a %s it made %d flushes, and that made %d", name, got[1].flushes, got[0].flushes)
		}
	}
}

func TestBackgroundWorkIsGuaranteedToo(t *testing.T) {
	t.Parallel()
	flusher := guaranteedWith(tenant{op: learn.Write, size: 4 << 10, depth: 8, background: true}, "iops=60")
	if got := run(t, "hdd-15k", flusher, promised("deep", "iops=100000"))[0].iops; got < 60 {
		t.Errorf("it gets %.0f of its 60 IOPS", got)
	}
}

func TestAReaderAndItsFlushesShareOnePromise(t *testing.T) {
	t.Parallel()
	for host, length := range map[string]time.Duration{"hdd-15k": runTime, "sata-ssd": runTime / 10} {
		for _, think := range []time.Duration{0, 10 * time.Millisecond} {
			reader := promised("random", "iops=50")
			reader.think = think
			flusher := tenant{op: learn.Write, size: 4 << 10, depth: 2, background: true, joins: true}
			greedy := tenant{reference: "iops=1000000", size: 64 << 10, depth: 32}
			got := run(t, host, reader, flusher, greedy)
			if owed := got[0].owed + got[1].owed; owed < length || owed > length*13/10 {
				t.Errorf("on %s, pausing %v, the volume is guaranteed %v in %v", host, think, owed, length)
			}
			if due := 1 / (20*time.Millisecond + think).Seconds(); got[0].iops < 0.9*due || got[1].longest > time.Second {
				t.Errorf("on %s the reader gets %.0f of %.0f IOPS, and a flush takes up to %v", host, got[0].iops, due, got[1].longest)
			}
		}
	}
}
