// Package backing keeps file data in a directory on a real device. It knows nothing of names,
// tenants or scheduling: a data file is one sparse file, named by volume and inode number.
//
//	DIR/vsdfs-data/marker.json                  whose backing this is
//	DIR/vsdfs-data/position                     how far its owner's database had come
//	DIR/vsdfs-data/volumes/VOLUME/SHARD/INODE   data files, all in hexadecimal
//	DIR/vsdfs-data/dumps/NAME.dump              the last two copies of the owner's metadata
//	DIR/vsdfs-data/lost+found/VOLUME-INODE      data that no record accounts for
//
// Nothing is read, written or removed unless the marker matches, so an unmounted or swapped disk
// is left alone. Start at [Dir], then [File].
package backing
