#include "running/nature_run.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <system_error>

#include "storage/output_file.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t chunk_values = 1U << 15U;
constexpr std::int64_t chunk_cycles = 256;
constexpr std::size_t most_in_memory = 1U << 18U;

// pread and pwrite may do only a part.
template <class Byte, class Transfer>
void transfer_all(Transfer transfer, int file, std::span<Byte> bytes, std::size_t offset,
                  const std::filesystem::path& folder) {
  while (!bytes.empty()) {
    const ssize_t done = transfer(file, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) cannot_write(folder, errno);
    bytes = bytes.subspan(static_cast<std::size_t>(done));
    offset += static_cast<std::size_t>(done);
  }
}

}  // namespace

NatureRun::NatureRun(const World& world, std::uint64_t repeat, std::size_t readers,
                     std::filesystem::path folder)
    : world_(world), repeat_(repeat), is_shared_(readers > 1), folder_(std::move(folder)) {}

NatureRun::NatureRun(const World& world, std::uint64_t repeat, std::int64_t cycle, ConstSpan own)
    : world_(world),
      repeat_(repeat),
      is_shared_(false),
      next_cycle_(cycle + 1),
      own_(to_vector(own)) {}

NatureRun::~NatureRun() {
  if (file_ >= 0) close(file_);
}

void NatureRun::generate(Vector& values) {
  const TruthSource& truth = *world_.truth();
  const Schedule& schedule = world_.schedule();
  if (next_cycle_ == 0) own_ = truth.initial(repeat_);
  Vector state(world_.state_size());
  values.clear();
  const std::int64_t last = std::min(schedule.cycles, next_cycle_ + chunk_cycles - 1);
  for (; next_cycle_ <= last && values.size() < chunk_values; ++next_cycle_) {
    Step now = std::max<Step>(0, (next_cycle_ - 1) * schedule.interval);
    for_each_batch(world_, next_cycle_, [&](Step step, std::size_t, const ObservationGroup& group) {
      if (!group.is_drawn()) return;
      truth.advance(own_, std::exchange(now, step), step, repeat_);
      truth.project(own_, state);
      const std::size_t count = group.sites_at(step).size();
      values.resize(values.size() + count);
      group.draw(step, state,
                 Random(world_.seed(), group.stream(), repeat_, static_cast<std::uint64_t>(step)),
                 Span(values).last(count));
    });
    truth.advance(own_, now, next_cycle_ * schedule.interval, repeat_);
    values.insert(values.end(), own_.begin(), own_.end());
  }
}

void NatureRun::keep(ConstSpan values) {
  const std::size_t start = ends_.empty() ? 0 : ends_.back();
  if (start + values.size() <= most_in_memory) {
    in_memory_.insert(in_memory_.end(), values.begin(), values.end());
  } else {
    if (file_ < 0) {
      std::string name = folder_ / ".truth-XXXXXX";
      file_ = mkostemp(name.data(), O_CLOEXEC);
      if (file_ < 0) cannot_write(folder_, errno);
      unlink(name.c_str());
    }
    transfer_all(pwrite, file_, std::as_bytes(values), start * sizeof(double), folder_);
  }
  ends_.push_back(start + values.size());
}

void NatureRun::read(std::size_t chunk, Vector& values) {
  if (!is_shared_) return generate(values);
  const std::scoped_lock lock(mutex_);
  if (chunk == ends_.size()) {
    if (failure_) std::rethrow_exception(failure_);
    try {
      generate(values);
      keep(values);
    } catch (...) {
      failure_ = std::current_exception();
      throw;
    }
    return;
  }
  const std::size_t start = chunk == 0 ? 0 : ends_[chunk - 1];
  values.resize(ends_[chunk] - start);
  if (start < in_memory_.size())
    return copy(ConstSpan(in_memory_).subspan(start, values.size()), values);
  transfer_all(pread, file_, std::as_writable_bytes(Span(values)), start * sizeof(double), folder_);
}

Nature::Nature(const World& world, std::uint64_t repeat, NatureRun& source, std::int64_t reach)
    : world_(world), repeat_(repeat), source_(&source) {
  if (world.truth() == nullptr) return;
  recent_.resize(static_cast<std::size_t>(std::min(reach, world.schedule().cycles)) + 1,
                 world.truth()->own_size());
}

ConstSpan Nature::take(std::size_t count) {
  if (position_ == chunk_.size()) {
    source_->read(chunks_read_++, chunk_);
    position_ = 0;
  }
  return ConstSpan(chunk_).subspan(std::exchange(position_, position_ + count), count);
}

void Nature::advance(std::int64_t cycle, ObservationSet& observations) {
  while (cycle_ < cycle) {
    for_each_batch(
        world_, ++cycle_, [&](Step step, std::size_t number, const ObservationGroup& group) {
          group.append(step, number,
                       group.is_drawn() ? take(group.sites_at(step).size()) : ConstSpan(),
                       observations);
        });
    if (world_.truth() == nullptr) continue;
    copy(take(recent_.columns()), recent_[static_cast<std::size_t>(cycle_) % recent_.rows()]);
  }
}

ObservationSet Nature::observations_at(Step step) const {
  ObservationSet set;
  Vector truth;
  for (std::size_t number = 0; number < world_.groups().size(); ++number) {
    const ObservationGroup& group = world_.groups()[number];
    Vector drawn(group.is_drawn() ? group.sites_at(step).size() : 0);
    if (!drawn.empty()) {
      if (truth.empty()) state(step, truth = Vector(world_.state_size()));
      group.draw(step, truth,
                 Random(world_.seed(), group.stream(), repeat_, static_cast<std::uint64_t>(step)),
                 drawn);
    }
    if (!group.sites_at(step).empty()) group.append(step, number, drawn, set);
  }
  return set;
}

void Nature::persist(Archive& archive) {
  archive.keep("cycle", cycle_);
  archive.keep("recent", Span(recent_.flat()));
  if (!archive.is_restoring() || world_.truth() == nullptr) return;
  own_source_ = std::make_unique<NatureRun>(
      world_, repeat_, cycle_, recent_[static_cast<std::size_t>(cycle_) % recent_.rows()]);
  source_ = own_source_.get();
  position_ = chunk_.size();
}

bool Nature::state(Step step, Span state) const {
  const TruthSource& truth = *world_.truth();
  if (!truth.is_known_at(step)) return false;
  const Step interval = world_.schedule().interval;
  const std::int64_t cycle = std::min(step / interval, cycle_);
  if (step < 0 || cycle + static_cast<std::int64_t>(recent_.rows()) <= cycle_) {
    throw std::logic_error("the truth is asked for at a time before the method's reach");
  }
  const ConstSpan kept = recent_[static_cast<std::size_t>(cycle) % recent_.rows()];
  if (step == cycle * interval) {
    truth.project(kept, state);
  } else {
    Vector own = to_vector(kept);
    truth.advance(own, cycle * interval, step, repeat_);
    truth.project(own, state);
  }

  return true;
}

}  // namespace dalab::host
