package operate

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

// browse opens url in Chromium, which can resolve no name.
func browse(t *testing.T, url string) browser {
	t.Helper()
	harness.Need(t, "chromium")
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	harness.Must(t, chromedp.Do(ctx, chromedp.Navigate(url)))
	return browser{t, ctx}
}

func evaluate[T any](b browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	harness.Must(b.t, err)
	return value
}

// shows waits, without reloading, until the visible elements that match selector hold the words.
func (b browser) shows(selector string, words ...string) {
	b.t.Helper()
	shows(b.t, func() string {
		return evaluate[string](b, fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText).join(" ")`, selector))
	}, words...)
}

// faults lists what spills off the screen, what is too faint to read, and what broke the page's policy or came from elsewhere.
const faults = `(() => {
	const faults = [];
	if (document.documentElement.scrollWidth > document.documentElement.clientWidth) faults.push("it scrolls sideways");
	const paint = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	const luminance = (colours) => {
		for (const colour of colours) { paint.fillStyle = colour; paint.fillRect(0, 0, 1, 1); }
		const [r, g, b] = [...paint.getImageData(0, 0, 1, 1).data].map(v => ((v / 255 + 0.055) / 1.055) ** 2.4);
		return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
	};
	const behind = (e) => e ? [...behind(e.parentElement), getComputedStyle(e).backgroundColor] : [];
	if (luminance(behind(document.body)) < 0.5 !== matchMedia("(prefers-color-scheme: dark)").matches) faults.push("it ignores the colour scheme");
	for (const e of document.querySelectorAll("#live *")) {
		if (![...e.childNodes].some(n => n.nodeType === Node.TEXT_NODE && n.data.trim())) continue;
		const ratio = luminance([getComputedStyle(e).color]) / luminance(behind(e));
		if (Math.max(ratio, 1 / ratio) < 4.5) faults.push("too faint: " + e.outerHTML);
		if (!e.closest(".scroll") && e.getBoundingClientRect().right > innerWidth) faults.push("cut off: " + e.outerHTML);
	}
	new ReportingObserver(reports => faults.push(...reports.map(r => JSON.stringify(r.body))), {types: ["csp-violation"], buffered: true}).observe();
	for (const r of performance.getEntriesByType("resource")) {
		if (!r.name.startsWith(location.origin) || r.responseStatus >= 400) faults.push("fetched " + r.name);
	}
	return new Promise(done => setTimeout(() => done(faults), 50));
})()`

// looksRight checks the page wide and narrow, in light and in dark.
func (b browser) looksRight(name string) {
	b.t.Helper()
	for width, scheme := range map[int64]string{1280: "light", 1000: "dark", 360: "light", 320: "dark"} {
		harness.Must(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 800), chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
			_, err := cdp.Call(ctx, tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			})
			return err
		})))
		if found := evaluate[[]string](b, faults); len(found) > 0 {
			b.t.Errorf("%s, %d wide, %s:\n%s", name, width, scheme, strings.Join(found, "\n"))
		}
		if keepsArtifacts() {
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			harness.Must(b.t, err, os.WriteFile(filepath.Join(b.t.ArtifactDir(), fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), png, 0o644))
		}
	}
}

func keepsArtifacts() bool { return flag.Lookup("test.artifacts").Value.String() == "true" }
