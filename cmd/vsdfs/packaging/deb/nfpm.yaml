# "make package" stages the files, and runs nfpm from the project's root.
name: vsdfs
version: ${VERSION}
arch: ${GOARCH}
section: admin
maintainer: The vsdfs project
homepage: https://github.com/vsdfs/vsdfs
description: |-
  shared disks that perform like a disk of one's own
  Each tenant names a reference device, and gets a FUSE mount that performs at
  least as well as that device would, whatever the neighbours do.
recommends:
  - fuse3
contents:
  - src: dist/root/usr
    dst: /usr
    type: tree
scripts:
  postinstall: cmd/vsdfs/packaging/deb/postinst
  preremove: cmd/vsdfs/packaging/deb/prerm
  postremove: cmd/vsdfs/packaging/deb/postrm
