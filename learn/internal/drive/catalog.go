package drive

import "time"

const (
	us, ms   = time.Microsecond, time.Millisecond
	mib, tib = 1 << 20, 1 << 40
	sector   = 512
	page     = 4096
)

// A Spec describes one kind of drive.
type Spec struct {
	Name, Summary string
	capacity      int64
	stripe        int64 // the unit in which an array of them is striped
	disk          *diskSpec
	flash         *flashSpec
}

// Catalog lists every drive. docs/models.md gives the source of each figure, and says which are assumed.
var Catalog = []Spec{
	{Name: "hdd-5400", Summary: "5,400 rpm laptop or archive disk", capacity: 2e12, stripe: 16 * page,
		disk: &diskSpec{rpm: 5400, overhead: 50 * us, minSeek: 1 * ms, maxSeek: 21600 * us, outer: 130e6, inner: 62e6}},
	{Name: "hdd-7200", Summary: "7,200 rpm server disk", capacity: 4e12, stripe: 16 * page,
		disk: &diskSpec{rpm: 7200, overhead: 50 * us, minSeek: 230 * us, maxSeek: 13670 * us, outer: 175e6, inner: 83e6}},
	{Name: "hdd-15k", Summary: "15,000 rpm SAS disk", capacity: 600e9, stripe: 16 * page,
		disk: &diskSpec{rpm: 15000, overhead: 50 * us, minSeek: 200 * us, maxSeek: 6200 * us, outer: 230e6, inner: 160e6}},
	{Name: "sata-ssd", Summary: "data-centre SATA SSD", capacity: 960e9, stripe: 16 * page,
		flash: &flashSpec{alone: [2]float64{15490, 13355}, iops: [2]float64{57824, 52996}, rate: [2]float64{488636629, 427891549}}},
	{Name: "nvme", Summary: "mid-range NVMe SSD", capacity: 1e12, stripe: 16 * page,
		flash: &flashSpec{alone: [2]float64{16000, 21631}, iops: [2]float64{163488, 21631}, rate: [2]float64{2288033330, 758710308}}},
	{Name: "ebs-gp3", Summary: "AWS gp3 volume at its baseline", capacity: tib, stripe: 16 * page,
		flash: &flashSpec{alone: [2]float64{1500, 1500}, iops: [2]float64{3000, 3000}, rate: [2]float64{125 * mib, 125 * mib}}},
	{Name: "ebs-st1", Summary: "AWS st1 volume of 1 TiB at its baseline", capacity: tib, stripe: 16 * page,
		flash: &flashSpec{alone: [2]float64{500, 500}, iops: [2]float64{500, 500}, rate: [2]float64{40 * mib, 40 * mib}}},
	{Name: "barracuda", Summary: "Seagate ST32171W, the YouChoose paper's slow disk", capacity: 4110000 * sector, stripe: page,
		disk: &diskSpec{rpm: 7200, overhead: 300 * us, minSeek: 1943 * us, maxSeek: 16679 * us, outer: 186 * sector * 7200 / 60, inner: 119 * sector * 7200 / 60}},
	{Name: "atlas10k", Summary: "Quantum Atlas 10K, the YouChoose paper's fast disk", capacity: 17938986 * sector, stripe: page,
		disk: &diskSpec{rpm: 10025, overhead: 200 * us, minSeek: 1245 * us, maxSeek: 10828 * us, outer: 334 * sector * 10025 / 60, inner: 229 * sector * 10025 / 60}},
	{Name: "paper-ssd", Summary: "the YouChoose paper's flash: 32 µs to read a page, 101 µs to write one", capacity: 32 << 30, stripe: page,
		flash: &flashSpec{alone: [2]float64{1e6 / 32, 1e6 / 101.0}, iops: [2]float64{1e6 / 32, 1e6 / 101.0}, rate: [2]float64{page * 1e6 / 32, page * 1e6 / 101.0}}},
}
