package learn

import (
	"bufio"
	"fmt"
	"io"
	"os"

	"github.com/vsdfs/vsdfs/learn/internal/text"
	"github.com/vsdfs/vsdfs/learn/internal/tracefile"
)

// TraceOptions say how to read a trace. The zero value detects everything.
type TraceOptions struct {
	// Format is disksim, disksim-ascii, spc, msr, mqsim, fio, blkparse or csv.
	Format string
	// Columns maps a table's columns, by heading or by number from 1, and gives their units:
	// "arrival=1:ms,op=2,address=lba:sectors,size=4:bytes,service=5:us".
	Columns string
}

// A Trace is a list of requests. Without service times it is only a workload, which Replay can measure.
type Trace struct {
	Name    string   // the file's path
	Format  string   // as in TraceOptions
	Records []Record // in the file's order, with the earliest Arrival at 0
	Skipped int      // rows that move no data: flushes, discards and empty requests
}

// ReadTrace reads a trace of up to ten million requests, which may be compressed. A bad row is named by its line.
func ReadTrace(path string, o TraceOptions) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("trace %q: %w", path, text.Cause(err))
	}
	defer file.Close()
	t, err := tracefile.Read(file, o.Format, o.Columns)
	if err != nil {
		return nil, fmt.Errorf("trace %q: %w", path, err)
	}
	return &Trace{Name: path, Format: t.Format, Records: t.Records, Skipped: t.Skipped}, nil
}

// A TraceWriter writes records as CSV that ReadTrace reads.
type TraceWriter struct{ out *bufio.Writer }

// NewTraceWriter starts a trace on w. Nothing is certain to reach w before Flush.
func NewTraceWriter(w io.Writer) *TraceWriter {
	t := &TraceWriter{bufio.NewWriterSize(w, 64<<10)}
	_, _ = t.out.WriteString("arrival_ns,op,address_bytes,size_bytes,service_ns,stream\n") // it fits the buffer
	return t
}

// Write adds a record.
func (t *TraceWriter) Write(r Record) error {
	_, err := fmt.Fprintf(t.out, "%d,%s,%d,%d,%d,%d\n", r.Arrival, r.Op, r.Address, r.Size, r.Service, r.Stream)
	return err
}

// Flush writes out what is buffered.
func (t *TraceWriter) Flush() error { return t.out.Flush() }
