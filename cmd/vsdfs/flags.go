package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// choice is a flag that takes one of a few words. The first is the default.
type choice struct {
	value string
	words []string
}

func newChoice(words ...string) *choice {
	return &choice{words[0], words}
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(text string) error {
	if !slices.Contains(c.words, strings.ToLower(text)) {
		return fmt.Errorf("use one of %s", strings.Join(c.words, ", "))
	}
	c.value = strings.ToLower(text)
	return nil
}

// given returns value if the flag was on the command line, and otherwise nil.
func given[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}
