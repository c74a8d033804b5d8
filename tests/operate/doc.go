// Package operate tests what an operator sees and installs: the page in a real browser, top
// in a real terminal, the alerts and the dashboard in a real Prometheus, the installed files
// and the manual. With -artifacts, go test keeps the page's screenshots.
package operate
