// Package manpage writes vsdfs(1) from the commands' own help, so that the two cannot differ.
package manpage
