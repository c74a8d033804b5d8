package page

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/monitor"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

//go:embed assets templates
var files embed.FS

// Only a daemon whose page is visited pays for parsing.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"inert":   terminal.Inert, // HTML escaping leaves direction overrides in force
		"percent": units.Percent,
		"size":    func(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) },
	}).ParseFS(files, "templates/*.html"))
})

// State is what the page shows.
type State struct {
	Status  api.Status
	History api.History
	Matrix  api.Matrix
}

// Register serves the page at / and its files under /assets/.
func Register(mux *http.ServeMux, read func() State) {
	mux.Handle("GET /{$}", guarded(&handler{read: read}))
	mux.Handle("GET /assets/{name}", guarded(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, files, "assets/"+r.PathValue("name")) // it refuses ".."
	})))
}

func guarded(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-cache")
		next.ServeHTTP(w, r)
	})
}

// handler renders at most once a sampling interval, so that no number of viewers
// can take much of the CPU that serves the tenants.
type handler struct {
	read func() State

	mu       sync.Mutex
	rendered time.Time
	html     []byte
}

func (h *handler) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	html, err := h.current()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(html)
}

func (h *handler) current() ([]byte, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.rendered) >= monitor.Interval {
		var html bytes.Buffer
		if err := templates().ExecuteTemplate(&html, "page.html", newView(h.read(), time.Now())); err != nil {
			return nil, err
		}
		h.html, h.rendered = html.Bytes(), time.Now()
	}
	return h.html, nil
}
