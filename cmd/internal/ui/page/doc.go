// Package page is the web page that shows whether every promise is kept.
//
// It is rendered here, charts included, by html/template, so users' text stays text and the page is
// complete without JavaScript. Its one script fetches it again and patches what changed. It loads
// nothing from elsewhere, and its links are relative, so a proxy may put it under any path.
//
// Start at handler.go; view.go turns the daemon's state into what the templates show.
package page
