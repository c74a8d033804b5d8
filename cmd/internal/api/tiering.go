package api

import "time"

// The calls that place and move data.
var (
	GetMatrix  = Call[Nothing, Matrix]{"/v1/matrix"}
	GetMoves   = Call[Nothing, Moves]{"/v1/moves"}
	CancelMove = Call[MoveID, Nothing]{"/v1/moves/cancel"}

	LocateFiles = Call[Files, []File]{"/v1/file/where"}
	MoveFiles   = Call[FileOrder, Move]{"/v1/file/move"}
	UnpinFiles  = Call[Files, int]{"/v1/file/unpin"}

	MoveVolume   = Call[Order, Move]{"/v1/volume/move"}
	DrainBacking = Call[Order, Move]{"/v1/backing/drain"}
	StopDraining = Call[Named, Nothing]{"/v1/backing/undrain"}

	PredictVolume = Call[Question, Prediction]{"/v1/volume/predict"}
	SetFitness    = Call[Fitness, Nothing]{"/v1/fitness/set"}
	// RecordTrace sends CSV as output (see WithOutput) until it has enough, or is cancelled.
	RecordTrace = Call[Recording, Nothing]{"/v1/trace/record"}
)

// Matrix is the consumption matrix.
type Matrix struct {
	Backings []string    `json:"backings"`
	Volumes  []MatrixRow `json:"volumes"`
}

// MatrixRow is one volume's cells, in the order of Matrix.Backings.
type MatrixRow struct {
	Volume string       `json:"volume"`
	Cells  []MatrixCell `json:"cells"`
}

// MatrixCell prices one volume's recent work on one backing.
type MatrixCell struct {
	Backing  string  `json:"backing"`
	Ratio    float64 `json:"ratio"`    // its part of the time that the backing would take to serve all volumes
	Load     float64 `json:"load"`     // device seconds a second
	Resident bool    `json:"resident"` // the backing is its home, or holds files of it
}

// Moves is the record of moves since the daemon started.
type Moves struct {
	Moves           []Move   `json:"moves"` // those under way and the latest others, newest first
	BudgetBytes     int64    `json:"budget_bytes"`
	BudgetLeftBytes int64    `json:"budget_left_bytes"`
	Obstacles       []string `json:"obstacles,omitempty"` // why hot files have not moved
}

// Move is one order, or one decision of the planner. It names no file, since a web page may show it.
type Move struct {
	ID        int      `json:"id"`
	Kind      string   `json:"kind"`
	Automatic bool     `json:"automatic"`
	Volume    string   `json:"volume,omitempty"` // empty for a drain
	Inode     uint64   `json:"inode,omitempty"`  // if it is one file
	From      string   `json:"from,omitempty"`   // empty: wherever the files are
	To        string   `json:"to,omitempty"`     // empty: wherever there is room
	Reason    string   `json:"reason"`
	Saving    float64  `json:"saving,omitempty"` // expected device seconds a second
	State     string   `json:"state"`
	Error     string   `json:"error,omitempty"`
	Notes     []string `json:"notes,omitempty"` // what the operator should know of the result

	Files      int64     `json:"files"`
	FilesMoved int64     `json:"files_moved"`
	Bytes      int64     `json:"bytes"`
	BytesMoved int64     `json:"bytes_moved"`
	Started    time.Time `json:"started"`
	Ended      time.Time `json:"ended,omitzero"`
}

// OfFiles is the kind of a move of single files. The other kinds are "volume" and "drain".
const OfFiles = "files"

// The states of a move.
const (
	Moving        = "moving"
	Moved         = "done"
	MoveFailed    = "failed"
	MoveCancelled = "cancelled"
)

// MoveID picks a move.
type MoveID struct {
	ID int `json:"id"`
}

// Files picks the regular files at or under paths from a volume's root. A name need not be UTF-8.
type Files struct {
	Volume string   `json:"volume"`
	Paths  [][]byte `json:"paths"`
}

// File says where a file's data is.
type File struct {
	Asked   int    `json:"asked"` // the index of the path that led to it
	Path    []byte `json:"path"`  // from that path; empty if it is the file itself
	Inode   uint64 `json:"inode"`
	Backing string `json:"backing"`
	Bytes   int64  `json:"bytes"`
	Pinned  bool   `json:"pinned"`
}

// FileOrder asks for files to be moved.
type FileOrder struct {
	Files
	To  string `json:"to"`
	Pin bool   `json:"pin,omitempty"` // and kept there, whatever pins they had
}

// Order asks for a volume to be moved, or a backing to be drained.
type Order struct {
	Name string `json:"name"`
	To   string `json:"to,omitempty"` // a drain may leave the choice to the daemon
}

// Question asks how a volume would run on a backing, going by what it does in the next Seconds.
type Question struct {
	Volume  string  `json:"volume"`
	Backing string  `json:"backing"`
	Seconds float64 `json:"seconds"`
}

// Prediction answers a Question.
type Prediction struct {
	Volume    string      `json:"volume"`
	Backing   string      `json:"backing"`
	Method    string      `json:"method"`   // "replay", "fitness", or "observed" if it is there already
	Requests  int         `json:"requests"` // that were observed
	Observed  Performance `json:"observed"`
	Predicted Performance `json:"predicted"`
	Error     float64     `json:"error"`      // the likely relative error of the predicted throughput
	Fits      bool        `json:"guaranteed"` // its promise could be guaranteed there
	Notes     []string    `json:"notes,omitempty"`
}

// Performance describes the requests of a volume that reach a device.
type Performance struct {
	IOPS           float64 `json:"iops"`
	BytesPerSecond float64 `json:"bytes_per_second"`
	LatencySeconds float64 `json:"latency_seconds"` // mean
	Utilisation    float64 `json:"utilisation"`     // the part of the device's time that they take
}

// Fitness installs a model of how work on one backing runs on another. Without Data it removes it.
type Fitness struct {
	From string `json:"from"`
	To   string `json:"to"`
	Data []byte `json:"data,omitempty"`
}

// Recording asks for a volume's device requests.
type Recording struct {
	Volume   string  `json:"volume"`
	Seconds  float64 `json:"seconds,omitempty"` // 0: no limit
	Requests int     `json:"requests"`
}
