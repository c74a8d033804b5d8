// Package text opens files as people save them: compressed or not, in UTF-8 or UTF-16, with or without a mark.
package text
