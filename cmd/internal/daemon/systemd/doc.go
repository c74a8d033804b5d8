// Package systemd tells systemd how the daemon is doing, and which mounts it must start after.
package systemd
