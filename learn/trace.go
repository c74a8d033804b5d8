package learn

import (
	"bufio"
	"fmt"
	"io"
)

// A TraceWriter writes records as CSV that ReadTrace reads back exactly.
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
