#include "running/cycler.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "running/record_check.hpp"

namespace dalab::host {

namespace {

std::unique_ptr<Model> open_restarts(const World& world, const std::filesystem::path& folder,
                                     const RankTeam* team) {
  const auto* restartable = find<Restartable>(world.model());
  if (restartable == nullptr) return nullptr;
  return restartable->open(
      {world.schedule(), absolute(folder), team == nullptr || team->rank() == 0});
}

}  // namespace

Cycler::Cycler(const Entry& entry, std::size_t repeat, NatureRun& source, const RankTeam* team,
               Stopwatch& stopwatch, const std::filesystem::path& folder)
    : entry_(entry),
      repeat_(repeat),
      team_(team),
      stopwatch_(stopwatch),
      cadence_(entry.cadence()),
      folder_(folder),
      restarts_(open_restarts(*entry.world,
                              folder / fmt::format("{}.{}.restarts", entry.stem, repeat), team)),
      meter_(restarts_ ? *restarts_ : entry.world->model()),
      nature_(*entry.world, repeat, source, std::max(entry.traits.reach, entry.traits.shift)),
      quality_control_(entry, repeat) {}

// A diagnostic may use the method's model too, by way of its gain, so only these calls count.
template <class Work>
double Cycler::timed(Work work) {
  meter_.model.set_counting(true);
  work();
  meter_.model.set_counting(false);
  const double shared = std::exchange(meter_.shared_seconds, 0);
  stopwatch_.set_aside(Phase::setup, shared);
  meter_.set_aside(stopwatch_);
  return stopwatch_.lap(method_ == nullptr ? Phase::setup : Phase::analysis) - shared;
}

double Cycler::start() {
  stopwatch_.lap(Phase::setup);
  meter_.model.set_counting(false);
  instance_ = std::make_unique<Instance>(entry_.make_method(
      repeat_, nullptr, &meter_, entry_.undistributable.empty() ? nullptr : team_));
  instance_->prepare();
  if (entry_.spare_bytes) {
    part_ = require<Tileable>(method()).in_tiles({*entry_.spare_bytes, folder_, team_});
    kept_ = find<KeptMembers>(*part_);
  } else if (team_ != nullptr && entry_.undistributable.empty()) {
    part_ = require<Distributable>(method()).distribute(*team_);
  }
  const double seconds = stopwatch_.lap(Phase::setup) - std::exchange(meter_.shared_seconds, 0);

  if (const auto* compilable =
          meter_.model.has_lent_derivatives() ? find<Compilable>(meter_.model) : nullptr) {
    compilable->compile();
    stopwatch_.lap(Phase::setup);
  }
  nature_.advance(0, observations_);
  Vector truth;
  prior_ = entry_.world->prior()->draw(repeat_, truth_at(0, truth));
  stopwatch_.lap(Phase::truth);

  quality_control_.start(*prior_, *instance_, kept_);
  Method& own = part_ ? *part_ : instance_->as<Method>();
  timed([&] { own.start(*prior_); });
  method_ = &own;
  return seconds;
}

void Cycler::open_window() {
  if (analyses_ > 0) observations_.clear();
  window_.cycle = cadence_.cycle(analyses_);
  window_.begin = std::exchange(window_.end, window_.cycle * entry_.world->schedule().interval);
  nature_.advance(window_.cycle, observations_);
  stopwatch_.lap(Phase::truth);
  window_.observations = quality_control_.admit(observations_.view(), window_.begin);
  if (!quality_control_.is_idle()) stopwatch_.lap(Phase::screening);
}

double Cycler::analyse() {
  const double seconds = timed([&] { analysis_ = method_->assimilate(window_); });
  const World& world = *entry_.world;
  const bool is_derived = !analysis_.degrees_of_freedom.empty() && world.fields().are_derived();
  check_record(analysis_, window_, world.model().size(),
               is_derived ? world.fields().all()[0].size : world.model().size());
  show_starts();
  if (restarts_) find<MemberStep>(*restarts_)->settle(window_.end);
  analysed_step_ = window_.end;
  ++analyses_;
  quality_control_.conclude(analysis_, window_.end);
  if (!quality_control_.is_idle()) stopwatch_.lap(Phase::screening);
  return seconds;
}

// A method estimates a starting value's z, which takes its place only in the first step.
void Cycler::show_starts() {
  const auto unknowns = entry_.world->unknowns();
  if (unknowns.empty() || !unknowns.back().start) return;
  const auto show = [&](ConstSpan& mean, Vector& buffer) {
    buffer = to_vector(mean);
    set_starts(unknowns, buffer);
    mean = buffer;
  };
  if (!analysis_.smoothed.mean.empty() && analysis_.smoothed.step == 0)
    show(analysis_.smoothed.mean, started_[0]);
  if (window_.end > 0) return;
  show(analysis_.posterior.mean, started_[1]);
  const auto [mean, variance, ensemble] = analysis_.posterior;
  if (!ensemble.empty()) {
    started_[2] = to_vector(ensemble.flat());
    const MatrixView members{started_[2].data(), ensemble.rows, ensemble.columns};
    for (std::size_t row = 0; row < members.rows; ++row) set_starts(unknowns, members[row]);
    analysis_.posterior.ensemble = members;
  }
  if (variance.empty()) return;
  started_[3] = to_vector(variance);
  for (std::size_t i = 0, z = entry_.world->state_size(); i < unknowns.size(); ++i, ++z) {
    if (const auto place = unknowns[i].start)
      started_[3][*place] =
          std::pow(unknowns[i].prior.deviation_at(mean[z], std::sqrt(variance[z])), 2);
  }
  analysis_.posterior.variance = started_[3];
}

bool Cycler::counts() const {
  const std::int64_t burn_in = entry_.world->schedule().burn_in;
  return burn_in == 0 || window_.cycle > burn_in;
}

Cycle Cycler::cycle() const {
  return {window_, analysis_, entry_.world->truth() != nullptr ? &nature_ : nullptr,
          quality_control_.passive()};
}

ConstSpan Cycler::truth_at(Step step, Vector& buffer) const {
  if (entry_.world->truth() == nullptr) return {};
  buffer.resize(entry_.world->model().size());
  if (nature_.state(step, buffer)) return buffer;
  fill(buffer, std::numeric_limits<double>::quiet_NaN());
  return {};
}

void Cycler::persist(CheckpointArchive& archive) {
  archive.within("cycler").keep("analyses", analyses_);
  if (analyses_ == 0) return;
  archive.keep("cycle", window_.cycle);
  archive.keep("step", window_.end);
  nature_.persist(archive.within("truth"));
  quality_control_.persist(archive.within("screen"));
  find<Persistent>(*method_)->persist(archive.within("method"));
  if (restarts_) find<Persistent>(*restarts_)->persist(archive.within("restarts"));
}

}  // namespace dalab::host
