// Package bind makes and finds bind mounts of vsdfs volumes. A bind appears in one
// step with all its flags, in every mount namespace that it propagates to, and
// never shows the bare directory under a volume. Start at clone.go.
package bind
