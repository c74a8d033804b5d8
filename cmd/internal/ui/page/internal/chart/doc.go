// Package chart lays out the page's small charts as SVG paths, in a box that the
// browser stretches to fit. Colours are the style sheet's, by class.
package chart
