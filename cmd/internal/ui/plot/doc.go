// Package plot draws line and bar charts as SVG that needs no script, font or network.
package plot
