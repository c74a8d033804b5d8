package tiering

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"time"
)

const (
	plannerSetting    = "planner"
	unfinishedSetting = "volume-moves"
	unfinishedVersion = 1
)

type storedUnfinished struct {
	Version int                   `json:"version"`
	Volumes map[string]relocation `json:"volumes"`
}

func (m *Manager) loadPlanner() error {
	data, err := m.store.Setting(plannerSetting)
	if err != nil || data == nil {
		return err
	}
	return m.planner.Restore(data)
}

// savePlannerLocked stores the budget's use, and publishes what is left of it.
func (m *Manager) savePlannerLocked() error {
	m.publishLocked(time.Now())
	return m.store.SetSetting(plannerSetting, m.planner.State())
}

// publishLocked copies what status shows of the planner to where status need not wait for it.
func (m *Manager) publishLocked(now time.Time) {
	budget, obstacles := m.planner.Budget(now), m.planner.Obstacles(now)
	m.mu.Lock()
	m.status.BudgetLeftBytes, m.status.Obstacles = budget, obstacles
	m.mu.Unlock()
}

// placed tells the planner to leave alone what an operator has moved: files or, for inode 0, the volume.
func (m *Manager) placed(volume string, inodes ...uint64) {
	m.planning.Lock()
	defer m.planning.Unlock()
	now := time.Now()
	m.trackVolumesLocked(now)
	for _, inode := range inodes {
		m.planner.Placed(now, volume, inode)
	}
	m.warn("cannot store the planner's state", m.savePlannerLocked())
}

func (m *Manager) warn(message string, err error) {
	if err != nil && !m.stopping() {
		m.log.Warn(message, "error", err)
	}
}

// trackVolumesLocked loads the heat of volumes that are new to the planner, and drops that of deleted ones.
func (m *Manager) trackVolumesLocked(now time.Time) {
	present := map[string]volume{}
	for _, v := range m.store.volumes() {
		present[v.Config().Name] = v
	}
	for name, v := range m.known {
		if present[name] != v {
			m.planner.Forget(name)
		}
	}
	for name, v := range present {
		if m.known[name] != v {
			heat, err := v.LoadHeat()
			m.warn("cannot load the heat of volume "+name, err)
			m.planner.LoadHeat(now, name, heat)
		}
	}
	m.known = present
}

func (m *Manager) observe(now time.Time) {
	m.planning.Lock()
	defer m.planning.Unlock()
	m.trackVolumesLocked(now)
	m.publishLocked(now)
	anywhereToGo := len(m.store.Backings()) > 1
	for name, v := range m.known {
		if activity := v.TakeActivity(); anywhereToGo && v.Config().Tiering {
			m.planner.Observe(now, name, activity)
		}
	}
}

func (m *Manager) saveHeat(now time.Time) {
	m.planning.Lock()
	defer m.planning.Unlock()
	for name, v := range m.known {
		if changes := m.planner.UnsavedHeat(now, name); len(changes) > 0 {
			m.warn("cannot store the heat of volume "+name, v.SaveHeat(changes))
		}
	}
}

func (m *Manager) loadUnfinished() error {
	m.unfinished = map[string]relocation{}
	data, err := m.store.Setting(unfinishedSetting)
	if err != nil || data == nil {
		return err
	}
	var stored storedUnfinished
	err = json.Unmarshal(data, &stored)
	if stored.Version > unfinishedVersion {
		return errors.New("the record of moves under way was written by a newer vsdfs; run that version")
	}
	m.warn("the record of volume moves under way is unreadable; order them again", err)
	maps.Copy(m.unfinished, stored.Volumes)
	return nil
}

// noteUnfinished stores a volume's move, so that a restart resumes it. With nil it deletes the record.
func (m *Manager) noteUnfinished(volume string, r *relocation) error {
	m.storing.Lock()
	defer m.storing.Unlock()
	if delete(m.unfinished, volume); r != nil {
		m.unfinished[volume] = *r
	}
	data, err := json.Marshal(storedUnfinished{unfinishedVersion, m.unfinished})
	if err != nil {
		return err
	}
	return m.store.SetSetting(unfinishedSetting, data)
}

// resume starts again the volume moves and drains that were under way when the daemon last ran.
func (m *Manager) resume(ctx context.Context) {
	const reason = "resumed after a restart"
	m.storing.Lock()
	unfinished := maps.Clone(m.unfinished)
	m.storing.Unlock()
	for name, r := range unfinished {
		v, err := m.store.volume(name)
		if err != nil {
			m.warn("cannot strike out a move", m.noteUnfinished(name, nil))
			continue
		}
		// The job's record and the log tell how these end.
		m.work.Go(func() { _, _ = m.relocate(ctx, v, r, Move{Reason: reason}, nil) })
	}
	for _, b := range m.store.Backings() {
		if b.Draining && len(m.tenantsOf(b.Name)) > 0 {
			m.work.Go(func() { _, _ = m.drain(ctx, drainOrder{from: b.Name}, reason, nil) })
		}
	}
}
