package api

// Call is one operation of the daemon. Client and server both go by these
// values, so the compiler checks that they agree on its types.
type Call[In, Out any] struct {
	Path string
}

// The daemon's calls.
var (
	GetStatus  = Call[Nothing, Status]{"/v1/status"}
	GetHistory = Call[Nothing, History]{"/v1/history"}
	GetRoom    = Call[Model, Room]{"/v1/room"}

	AddBacking    = Call[BackingSpec, Backing]{"/v1/backing/add"}
	RemoveBacking = Call[Removal, Losses]{"/v1/backing/remove"}

	CreateVolume  = Call[VolumeSpec, Volume]{"/v1/volume/create"}
	GetVolume     = Call[Named, Volume]{"/v1/volume/get"}
	SetVolume     = Call[VolumeChange, Volume]{"/v1/volume/set"}
	MountVolume   = Call[Mount, Volume]{"/v1/volume/mount"}
	UnmountVolume = Call[Named, Volume]{"/v1/volume/unmount"}
	SyncVolume    = Call[Named, Nothing]{"/v1/volume/sync"}
	DeleteVolume  = Call[Removal, Nothing]{"/v1/volume/delete"}

	// ListLostFiles looks in the named volume, or with no name in all.
	ListLostFiles = Call[Named, []LostFile]{"/v1/file/lost"}
)

// Nothing is the request or result of a call that has none.
type Nothing struct{}

// Named picks a volume or a backing.
type Named struct {
	Name string `json:"name"`
}

// Removal asks for a volume or a backing to be removed.
type Removal struct {
	Name  string `json:"name"`
	Force bool   `json:"force,omitempty"` // even if it holds files, which are then lost
}

// Losses is what a forced removal has cost.
type Losses struct {
	Files int64 `json:"lost_files,omitempty"`
}

// A LostFile is one name of a file whose data is gone, in whole or in part.
type LostFile struct {
	Volume     string `json:"volume"`
	MountPoint string `json:"mount_point"`
	Path       []byte `json:"path"` // from the volume's root; it need not be UTF-8
	Inode      uint64 `json:"inode"`
}

// BestEffort is the reference of a volume that is promised nothing.
const BestEffort = "best-effort"

// Model names a device model. The daemon opens no file for a client, so a model
// file travels as Data; without Data, Name is a built-in, plain bounds or BestEffort.
type Model struct {
	Name string `json:"name,omitempty"`
	Data []byte `json:"data,omitempty"`
}
