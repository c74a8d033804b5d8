// Package tracefile reads block traces in the formats that people have them in.
//
// Every format but blkparse's is a table, and differs only in its layout: which column
// holds what, in which unit. Read looks at the first lines to choose one; start there.
package tracefile
