package control

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// maxRequestBytes leaves room for the largest model file, in base64.
const maxRequestBytes = 64 << 20

type trustedKey struct{}

// NewServer serves the calls on mux to trusted peers. The end of ctx cancels
// those under way.
func NewServer(ctx context.Context, mux *http.ServeMux) *http.Server {
	return &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, trustedKey{}, trusted(conn))
		},
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch _, pattern := mux.Handler(r); {
			case r.Context().Value(trustedKey{}) != true:
				newAnswer(w).finish(nil, api.Errorf(api.Denied, "only the daemon's own user and root may control it; run this as one of them"))
			case pattern == "":
				newAnswer(w).finish(nil, api.Errorf(api.Invalid, "the daemon does not know %s %s; restart it if vsdfs was upgraded", r.Method, r.URL.Path))
			default:
				mux.ServeHTTP(w, r)
			}
		}),
	}
}

// Handle makes work answer a call. Work may tell of its progress with api.Report.
func Handle[In, Out any](mux *http.ServeMux, call api.Call[In, Out], work func(context.Context, In) (Out, error)) {
	mux.HandleFunc("POST "+call.Path, func(w http.ResponseWriter, r *http.Request) {
		answer := newAnswer(w)
		var in In
		if err := decode(http.MaxBytesReader(w, r.Body, maxRequestBytes), &in); err != nil {
			answer.finish(nil, api.Errorf(api.Invalid, "the daemon cannot read the request (%v); restart it if vsdfs was upgraded", err))
			return
		}
		answer.finish(work(api.WithOutput(api.WithProgress(r.Context(), answer.progress), answer), in))
	})
}

// decode reads the body to its end, for only then does net/http watch for the
// client hanging up.
func decode(body io.Reader, into any) error {
	data, err := io.ReadAll(body)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}
