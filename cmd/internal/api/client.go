package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"syscall"
)

// Client reaches the daemon of one state folder. It is safe for concurrent use,
// holds nothing open between calls, and so outlives restarts of the daemon.
type Client struct {
	state string
	http  http.Client
}

// NewClient returns a client for the daemon of the given state folder.
func NewClient(state string) *Client {
	c := &Client{state: state}
	c.http.Transport = &http.Transport{DialContext: c.dial, DisableKeepAlives: true}
	return c
}

func (c *Client) dial(ctx context.Context, _, _ string) (conn net.Conn, err error) {
	err = WithSocketAddress(c.state, func(address string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	return conn, err
}

// Do makes the call and waits for its result. A failure is an *Error, or the
// context's own error. See WithProgress for following long work.
func (call Call[In, Out]) Do(ctx context.Context, c *Client, in In) (out Out, err error) {
	err = c.post(ctx, call.Path, in, &out)
	return out, err
}

func (c *Client) post(ctx context.Context, path string, in, out any) error {
	body, err := json.Marshal(in)
	if err != nil {
		return Errorf(Invalid, "cannot encode the request: %v", err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://vsdfs"+path, bytes.NewReader(body))
	if err != nil {
		return Errorf(Invalid, "cannot make the request: %v", err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return c.explain(ctx, err)
	}
	defer response.Body.Close()

	events := json.NewDecoder(response.Body)
	for {
		var event Event
		switch err := events.Decode(&event); {
		case err != nil:
			return c.explain(ctx, err)
		case event.Error != nil:
			return event.Error
		case event.Progress != nil:
			Report(ctx, *event.Progress)
		case event.Output != nil:
			if _, err := Output(ctx).Write(event.Output); err != nil {
				return Errorf(Failed, "cannot keep what the daemon sent: %v", err)
			}
		case event.Result != nil:
			if err := json.Unmarshal(event.Result, out); err != nil {
				return Errorf(Failed, "cannot read the daemon's answer (%v); restart the daemon if vsdfs was upgraded", err)
			}
			return nil
		}
	}
}

// explain puts trouble with the connection into words.
func (c *Client) explain(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, fs.ErrPermission):
		return Errorf(Denied, "the state folder %s belongs to another user; run this as the daemon's user, or name another with --state", c.state)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOTDIR):
		return Errorf(Unavailable, "no daemon is running on %s; start one with 'vsdfs serve', or name its state folder with --state", c.state)
	}
	return Errorf(Unavailable, "lost the daemon on %s before it answered (%v); see its log, then 'vsdfs status'", c.state, err)
}
