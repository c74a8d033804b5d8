#!/bin/sh
# Installs vsdfs and all that goes with it. "make install" runs this and sets its variables.
set -eu
umask 022
here=$(dirname "$0")
share=$DESTDIR$PREFIX/share

# put FILE COMMAND...: installs what the command prints.
put() {
	file=$1
	shift
	mkdir -p "$(dirname "$file")"
	"$@" >"$file"
}

install -D "$BINARY" "$DESTDIR$PREFIX/bin/vsdfs"
mkdir -p "$DESTDIR$HELPERDIR"
for helper in mount.vsdfs mount.fuse.vsdfs; do
	ln -sf "$PREFIX/bin/vsdfs" "$DESTDIR$HELPERDIR/$helper"
done
put "$DESTDIR$PREFIX/lib/systemd/system/vsdfs.service" sed "s|@BINDIR@|$PREFIX/bin|" "$here/vsdfs.service"

put "$share/bash-completion/completions/vsdfs" "$BINARY" completion bash
put "$share/fish/vendor_completions.d/vsdfs.fish" "$BINARY" completion fish
put "$share/zsh/$ZSHDIR/_vsdfs" "$BINARY" completion zsh

put "$share/man/man1/vsdfs.1" "$BINARY" man
put "$share/man/man8/mount.vsdfs.8" cat "$here/mount.vsdfs.8"
gzip -9nf "$share/man/man1/vsdfs.1" "$share/man/man8/mount.vsdfs.8"

install -D -m 644 -t "$share/vsdfs" "$here/../monitoring/alerts.yml" "$here/../monitoring/dashboard.json"
mkdir -p "$share/doc/vsdfs"
cp -R README.md docs "$share/doc/vsdfs"
