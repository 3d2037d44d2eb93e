#include "running/restarts.hpp"

#include <fmt/format.h>

namespace dalab::host {
namespace {

namespace fs = std::filesystem;

fs::path journal_of(fs::path checkpoint) { return checkpoint.replace_extension("journal"); }

bool is_there(const fs::path& path) {
  std::error_code error;
  return exists(path, error);
}

// By this a result knows its files, which a user or a power cut may have taken since.
std::uintmax_t output_size(const ResultFolder& folder, const Entry& entry, std::size_t repeat) {
  std::uintmax_t total = 0;
  for (const std::string& name : output_names(entry, repeat)) {
    std::error_code error;
    const std::uintmax_t size = file_size(folder.path() / name, error);
    total += error ? 0 : size;
  }
  return total;
}

}  // namespace

fs::path checkpoint_path(const ResultFolder& folder, const Entry& entry, std::size_t repeat) {
  return folder.checkpoints() / fmt::format("{}.{}.checkpoint", entry.stem, repeat);
}

std::optional<RunResult> load_result(const ResultFolder& folder, const Entry& entry,
                                     std::size_t repeat) {
  const fs::path path = checkpoint_path(folder, entry, repeat);
  if (!is_there(path)) return std::nullopt;
  try {
    CheckpointReader file(path);
    if (!file.has("finished/output size")) return std::nullopt;
    std::uintmax_t size = 0;
    file.within("finished").keep("output size", size);
    if (size != output_size(folder, entry, repeat)) return std::nullopt;
    RunResult result;
    result.persist_all(file);
    return result;
  } catch (const Damaged&) {
    return std::nullopt;  // The run says so when it starts.
  }
}

void save_result(const ResultFolder& folder, const Entry& entry, std::size_t repeat,
                 RunResult& result, bool durable) {
  const fs::path path = checkpoint_path(folder, entry, repeat);
  CheckpointWriter file(path);
  std::uintmax_t size = output_size(folder, entry, repeat);
  file.within("finished").keep("output size", size);
  result.persist_all(file);
  file.commit(durable);
  std::error_code ignored;
  fs::remove(journal_of(path), ignored);
}

Restarts::Restarts(fs::path path, Parts parts)
    : path_(std::move(path)),
      parts_(std::move(parts)),
      memory_(parts_.diagnostics.memory()),
      older_(anchor()),
      newer_(older_) {}

std::shared_ptr<const Restarts::Anchor> Restarts::anchor() const {
  if (memory_ <= 0) return nullptr;
  auto made = std::make_shared<Anchor>();
  made->step = parts_.cycler.window().end;
  parts_.cycler.persist(made->state);
  return made;
}

void Restarts::note_analysis() {
  if (!newer_ || parts_.cycler.window().end - newer_->step < memory_) return;
  older_ = newer_;
  newer_ = anchor();
}

bool Restarts::is_sound(Listener& listener) const {
  if (!is_there(path_)) return false;
  try {
    CheckpointReader file(path_);
    file.verify();
    if (file.has("finished/output size"))
      throw Damaged(path_.string() + " no longer has its run's files");
    std::uint64_t size = 0;
    file.within("journal").keep("size", size);
    RecordReader(journal_of(path_), size).verify();
    return true;
  } catch (const Damaged& damage) {
    listener.warn(fmt::format("{}; that run starts again", damage.what()));
    std::error_code ignored;
    fs::remove(path_, ignored);
    return false;
  }
}

void Restarts::resume(Listener& listener) {
  const bool found = leads() && is_sound(listener);
  if (!(parts_.team != nullptr ? parts_.team->highest(found ? 1 : 0) > 0 : found)) return;
  CheckpointReader file(path_);
  Cycler& cycler = parts_.cycler;
  cycler.persist(file);
  older_ = newer_ = anchor();
  std::size_t analyses = 0;
  file.within("result").keep("analyses", analyses);
  while (cycler.analyses() < analyses) {
    cycler.open_window();
    cycler.analyse();
    if (cycler.counts()) parts_.diagnostics.remind(cycler.cycle());
    note_analysis();
  }
  parts_.diagnostics.persist(file);
  parts_.persist_tallies(file);
  if (!leads()) return;
  file.within("journal").keep("size", journal_size_);
  RecordReader journal(journal_of(path_), journal_size_);
  parts_.output.file().replay(journal, analyses);
}

void Restarts::save() {
  const RankTeam* team = parts_.team;
  if (!leads()) {
    Snapshot now;
    if (!older_) parts_.cycler.persist(now);
    team->highest(0);
    return team->transport().send(0, Transport::Topic::snapshot,
                                  (older_ ? older_->state : now).packed());
  }

  // The journal only grows, so the last checkpoint stays whole until this one replaces it.
  CheckpointWriter file(path_);
  RecordWriter journal(journal_of(path_), journal_size_);
  parts_.output.file().extend(journal);
  journal_size_ = journal.close();
  make_durable(journal_of(path_));
  file.within("journal").keep("size", journal_size_);
  older_ ? file.merge(older_->state) : parts_.cycler.persist(file);
  parts_.diagnostics.persist(file);
  parts_.persist_tallies(file);
  if (team != nullptr) {
    team->highest(0);  // All are sound, so all will send.
    for (std::size_t rank = 1; rank < team->count(); ++rank)
      file.merge(Snapshot(receive(team->transport(), Transport::Topic::snapshot, rank)));
  }
  file.commit(true);
}

}  // namespace dalab::host
