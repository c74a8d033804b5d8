package text

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// A Header opens every JSON file that learn writes.
type Header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// Marshal encodes a document whose numbers are all finite, as a file holds it.
func Marshal(document any) []byte {
	data, err := json.Marshal(document)
	if err != nil {
		panic(err)
	}
	return append(data, '\n')
}

// Unmarshal decodes data into document if its header has the wanted format and no later a version.
func Unmarshal(data []byte, want Header, document any) error {
	var got Header
	err := json.Unmarshal(data, &got)
	syntax, broken := errors.AsType[*json.SyntaxError](err)
	switch {
	case broken && bytes.Contains(data[:min(len(data), 256)], []byte(want.Format)):
		return fmt.Errorf("it is damaged at byte %d: %w; restore it or make it again", syntax.Offset, err)
	case strings.HasPrefix(got.Format, "vsdfs-") && got.Format != want.Format:
		return fmt.Errorf("it is a %.40q file, not a %s file", got.Format, want.Format)
	case err != nil && got.Format == want.Format:
		return Damaged(err)
	case err != nil || got.Format != want.Format || got.Version < 1:
		return fmt.Errorf("it is not a %s file", want.Format)
	case got.Version > want.Version:
		return fmt.Errorf("it has format version %d and this program reads up to %d; upgrade vsdfs", got.Version, want.Version)
	}
	if err := json.Unmarshal(data, document); err != nil {
		return Damaged(err)
	}
	return nil
}

// Damaged words what is wrong inside a file.
func Damaged(cause error) error {
	return fmt.Errorf("it is damaged: %w; restore it or make it again", cause)
}

// Printable makes text from a file safe to show on a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, s)
}
