// Package mounthelper is what vsdfs does when mount(8) runs it as mount.vsdfs: it asks
// the daemon to mount a volume, so that volumes can be listed in fstab.
//
// There is no umount helper on purpose. A shutdown runs umount on every mount, and a helper
// would record each as an order to leave that volume unmounted at the next start.
package mounthelper
