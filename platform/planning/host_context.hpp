// Makes plugins, and lends them what they ask for.
#pragma once

#include <map>

#include "config/option_reader.hpp"
#include "inputs/calendar.hpp"
#include "planning/counting_model.hpp"
#include "statistics/stopwatch.hpp"

namespace dalab::host {

/// What all plugins of one command share.
class Services {
 public:
  Services(Listener& messages, const Threads& pool) : listener(messages), threads(pool) {}

  ConstSpan shared(const std::string& key, std::size_t size, FunctionRef<void(Span)> compute);

  Listener& listener;
  const Threads& threads;

  /// How many processes a run may be distributed over, and how many share this machine.
  std::size_t ranks = 1;
  std::size_t local_ranks = 1;

 private:
  struct Memo {
    std::mutex mutex;
    std::optional<Vector> values;
  };

  std::mutex mutex_;
  std::map<std::string, Memo> memos_;
};

/// What one run's method has cost.
struct Meter {
  explicit Meter(const Model& counted) : model(counted) {}

  /// Moves the model's time so far out of the current lap.
  void set_aside(Stopwatch& stopwatch) {
    stopwatch.set_aside(Phase::model, model.take_seconds(CountingModel::model_steps));
    stopwatch.set_aside(Phase::tangent, model.take_seconds(CountingModel::tangent_steps));
    stopwatch.set_aside(Phase::adjoint, model.take_seconds(CountingModel::adjoint_steps));
  }

  CountingModel model;
  double shared_seconds = 0;  ///< Spent on what all runs share.
};

/// What a method, or a plugin in it, has asked for.
struct Borrowed {
  bool noise = false;
  bool drift = false;
  const Covariance* model_error = nullptr;
};

/// What one plugin is lent. Parts that do not apply to its kind are left empty.
struct Surroundings {
  Services* services = nullptr;
  const Threads* threads = nullptr;  ///< In place of the services'.
  Meter* meter = nullptr;
  std::string speaker;  ///< Goes before its warnings.
  std::uint64_t seed = 0;
  std::uint64_t repeat = 0;
  std::string stream;  ///< Goes before the purposes of its random streams.

  const Model* model = nullptr;
  std::string model_name;
  std::string model_fingerprint;
  Schedule schedule;
  Calendar calendar;

  /// Where parameters are estimated: the model without them, and their prior deviations.
  const Model* plain_model = nullptr;
  Vector parameter_deviations;
  std::vector<bool> is_transformed;  ///< For each of them.
  Vector parameter_drifts;           ///< Their deviations in an interval; empty if none drifts.

  bool has_noise = false;
  bool scores_observations = false;
  bool wants_maps = false;
  const Ranks* ranks = nullptr;
  std::shared_ptr<Borrowed> borrowed;  ///< A nested plugin has its owner's.

  std::span<const Site> sites;
  std::vector<Group> groups;
  bool has_truth = false;
  bool has_readers = true;
  const Method* method = nullptr;
};

class HostContext;

/// A plugin's object, with its context and the plugins nested in it.
class Instance {
 public:
  /// Throws a `MissingCapability` or a `SiteError` as it is, and anything else as an `InputError`
  /// that has the place in the experiment.
  Instance(const Configured& configured, Surroundings surroundings);
  Instance(Instance&&) noexcept;
  Instance& operator=(Instance&&) = delete;
  ~Instance();

  template <class Interface>
  Interface& as() const {
    return static_cast<Interface&>(*object_);
  }

  const Context& context() const;
  const Borrowed& borrowed() const;

  /// Prepares every covariance in it.
  void prepare();

 private:
  std::unique_ptr<HostContext> context_;
  std::unique_ptr<Component> object_;
  Listener* listener_;
  const Configured* configured_;
};

/// "4dvar needs an adjoint and model 'x' has none"
std::string mismatch(const Configured& configured, const MissingCapability& missing,
                     const Surroundings& surroundings);

}  // namespace dalab::host
