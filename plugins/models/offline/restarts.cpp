#include "restarts.hpp"

#include <fmt/format.h>

#include <cmath>
#include <fstream>
#include <map>
#include <utility>

namespace offline {
namespace {

using namespace dalab;
namespace fs = std::filesystem;

std::size_t hash_of(ConstSpan state) {
  return std::hash<std::string_view>()(
      {reinterpret_cast<const char*>(state.data()), state.size_bytes()});
}

/// A member's file at a step is FOLDER/STEP/MEMBER.nc, where every rank finds it.
class Restarts final : public Model,
                       public EnsembleStep,
                       public MemberStep,
                       public StoredEnsemble,
                       public Persistent {
 public:
  Restarts(const Model& inner, const Fields& fields, const Stepper& stepper,
           const Restartable::Run& run)
      : inner_(inner),
        stored_(require<StoredEnsemble>(inner)),
        fields_(fields),
        stepper_(stepper),
        run_(run),
        members_(stored_.members()) {}

  ~Restarts() override {
    std::error_code ignored;
    if (run_.leads) fs::remove_all(run_.folder, ignored);
  }
  Restarts(const Restarts&) = delete;

  const Component* provider(std::string_view capability) const override {
    for (const std::string_view own :
         {EnsembleStep::name, MemberStep::name, StoredEnsemble::name, Persistent::name}) {
      if (capability == own) return this;
    }
    return inner_.provider(capability);
  }

  std::size_t size() const override { return inner_.size(); }
  void initial_state(Span state) const override { inner_.initial_state(state); }
  double time_step() const override { return inner_.time_step(); }
  bool is_one_by_one() const override { return true; }
  bool is_costly() const override { return true; }

  void step(Span state, double time) const override {
    advance({state.data(), 1, state.size()}, time, 1);
  }

  void advance(MatrixView states, double time, Step steps) const override {
    if (states.rows > 1 || members_.size() > 1) return inner_.step(states[0], time);  // It throws.
    const auto from =
        static_cast<Step>(std::llround((time - run_.schedule.start) / run_.schedule.dt));
    advance_member(0, states[0], from, from + steps);
  }

  void advance_member(std::size_t member, Span state, Step from, Step to) const override {
    const Step interval = run_.schedule.interval;
    for (Step next = 0; from < to; from = next) {
      const Step end = (from / interval + 1) * interval;
      next = std::min(to, end);
      const bool is_within = stepper_.has_history() && from % interval != 0;
      if (is_within && hash_of(state) != members_[member].last_read)
        throw std::logic_error("with a 'history', a state cannot be changed between two analyses");
      const Stepper::Leg leg =
          stepper_.has_history() ? leg_of(member, end - interval, end) : leg_of(member, from, next);
      if (!is_within) run_once(leg, state);
      next == leg.to ? stepper_.read_restart(path_of(member, next), state)
                     : stepper_.read_history(leg, next, state);
      if (next < leg.to) members_[member].last_read = hash_of(state);
    }
  }

  void replace(std::size_t member, std::size_t by, Step step) const override {
    members_[member].stand_in = {step, by};
    members_[member].made.erase(step);
  }

  void settle(Step step) override {
    now_ = step;
    for (Member& member : members_)
      member.made.erase(member.made.begin(), member.made.lower_bound(step));
    std::error_code ignored;
    for (const fs::path& folder :
         std::vector<fs::path>(fs::directory_iterator(run_.folder, ignored), {})) {
      if (run_.leads && std::stoll(folder.filename()) < step) fs::remove_all(folder, ignored);
    }
  }

  std::size_t members() const override { return members_.size(); }
  std::span<const std::string> files() const override { return stored_.files(); }
  void read(std::size_t member, Span state) const override {
    stepper_.read_restart(path_of(member, now_), state);
  }

  void write(std::span<const std::string> paths,
             FunctionRef<void(std::size_t, Span)> fetch) const override {
    std::vector<std::string> latest;
    for (std::size_t member = 0; member < members_.size(); ++member)
      latest.push_back(path_of(member, now_));
    fields_.write_all(latest, paths, fetch);
  }

  // The files' bytes are in the checkpoint, which so stands on its own.
  void persist(Archive& archive) override {
    archive.keep("step", now_);
    if (now_ == 0 || (!archive.is_restoring() && !run_.leads)) return;
    for (std::size_t member = 0; member < members_.size(); ++member) {
      const fs::path path = path_of(member, now_);
      std::uintmax_t bytes = archive.is_restoring() ? 0 : file_size(path);
      archive.keep(fmt::format("size {}", member), bytes);
      Vector content((bytes + sizeof(double) - 1) / sizeof(double));
      char* start = reinterpret_cast<char*>(content.data());
      const auto count = static_cast<std::streamsize>(bytes);
      if (!archive.is_restoring() && !std::ifstream(path, std::ios::binary).read(start, count))
        throw std::runtime_error(path.string() + ": cannot be read");
      archive.keep(fmt::format("file {}", member), Span(content));
      if (!archive.is_restoring()) continue;
      // Every rank writes the same, and none must see another's half.
      fs::create_directories(path.parent_path());
      const TemporaryFolder own(path.parent_path());
      if (!std::ofstream(own.path() / "part", std::ios::binary).write(start, count).flush())
        throw std::runtime_error(path.string() + ": cannot be written");
      fs::rename(own.path() / "part", path);
    }
  }

 private:
  struct Member {
    std::map<Step, std::size_t> made;  ///< For each of its files, a hash of all that went into it.
    std::pair<Step, std::size_t> stand_in{-1, 0};
    std::size_t last_read = 0;
  };

  Stepper::Leg leg_of(std::size_t member, Step from, Step to) const {
    return {run_.schedule, member, from, to,
            fs::path(run_.folder) / std::to_string(to) / std::to_string(member)};
  }

  std::string path_of(std::size_t member, Step step) const {
    if (members_[member].stand_in.first == step) member = members_[member].stand_in.second;
    return step == 0 ? stored_.files()[member] : leg_of(member, step, step).folder.string() + ".nc";
  }

  // The host forecasts for its checks what the method then forecasts too.
  void run_once(const Stepper::Leg& leg, ConstSpan state) const {
    std::map<Step, std::size_t>& made = members_[leg.member].made;
    const std::size_t hash =
        std::hash<std::string>()(fmt::format("{} {} {}", made[leg.from], leg.from, hash_of(state)));
    if (std::exchange(made[leg.to], 0) != hash)
      stepper_.run(leg, path_of(leg.member, leg.from), state, path_of(leg.member, leg.to));
    made[leg.to] = hash;
  }

  const Model& inner_;
  const StoredEnsemble& stored_;
  const Fields& fields_;
  const Stepper& stepper_;
  Restartable::Run run_;
  Step now_ = 0;
  mutable std::vector<Member> members_;  ///< Each is used by one thread at a time.
};

}  // namespace

std::unique_ptr<Model> with_restarts(const Model& model, const Fields& fields,
                                     const Stepper& stepper, const Restartable::Run& run) {
  return std::make_unique<Restarts>(model, fields, stepper, run);
}

}  // namespace offline
