// What the host lends to a plugin.
#pragma once

#include "dalab/covariance.hpp"
#include "dalab/method.hpp"
#include "dalab/model.hpp"
#include "dalab/options.hpp"
#include "dalab/random.hpp"

namespace dalab {

struct DALAB_API Schedule {
  double start = 0;
  double dt = 1;
  Step interval = 1;  ///< Steps from one cycle to the next.
  std::int64_t cycles = 0;
  std::int64_t burn_in = 0;

  double time(Step step) const { return start + static_cast<double>(step) * dt; }

  /// A duration in steps. Throws an `OptionError` about `key` if it is no multiple of `dt`.
  Step steps(double duration, const std::string& key) const;
};

class Ranks;

class DALAB_API Threads {
 public:
  /// Does the items from `begin` up to `end`. No two calls at a time have the same `worker`.
  using Work = FunctionRef<void(std::size_t begin, std::size_t end, std::size_t worker)>;

  virtual ~Threads() = default;

  /// Every `worker` is below this.
  virtual std::size_t workers() const = 0;

  /// Does `items` items, in pieces of about `grain` or more, and passes on an exception. The
  /// pieces vary from call to call, so a result must not depend on them.
  virtual void share(std::size_t items, std::size_t grain, Work work) const = 0;
};

/// Does all work on the calling thread.
DALAB_API const Threads& one_thread();

/// Given to a plugin's constructor. It outlives the plugin, as does all that it returns.
class DALAB_API Context {
 public:
  virtual ~Context() = default;

  /// Tells the user, once however often it is said. Any thread may call it.
  virtual void warn(std::string_view message) const = 0;

  virtual const Threads& threads() const = 0;

  /// The stream for a purpose that you name. The host adds the seed and the repeat to the key.
  virtual Random random(std::string_view purpose, std::uint64_t cycle,
                        std::uint64_t member) const = 0;

  /// Which of the experiment's repeats this is, from 0.
  virtual std::size_t repeat() const = 0;

  /// `size` values that depend on nothing but the model, `key` and the stream that `compute` is
  /// given. They are computed once, however many runs ask for them.
  virtual ConstSpan shared(std::string_view key, std::size_t size,
                           FunctionRef<void(Span values, Random random)> compute) const = 0;

  /// These two are for every kind of plugin but a model.
  virtual const Model& model() const = 0;
  virtual const Schedule& schedule() const = 0;

  /// How many of the model's values are its own state. The rest are estimated parameters, which
  /// take no model error, and enter no norm or score of the state.
  virtual std::size_t state_size() const { return model().size(); }

  /// Whether the value at that place is a normal number that the host turns into a parameter.
  virtual bool is_transformed(std::size_t /*index*/) const { return false; }

  /// Whether any parameter drifts.
  virtual bool has_drift() const { return false; }

  /// The time of the prior. A model may ask this too.
  virtual double start_time() const { return 0; }

  /// The experiment's `start_date`, as "2024-01-31T06:00:00"; empty if it has none.
  virtual std::string start_date() const { return {}; }

  /// The same at another time of the model.
  virtual std::string date_at(double /*time*/) const { return {}; }

  /// For an observation operator: what its group's file measures. Empty if there is no file.
  virtual std::span<const Site> sites() const = 0;

  /// For a method or a diagnostic.
  virtual std::span<const Group> groups() const = 0;

  /// For a method: whether anything but the host's scores reads it. If not, it may save the memory
  /// of the prior ensemble, and of what its gain needs.
  virtual bool has_readers() const = 0;

  /// For a method: whether the host wants its record's `log_likelihood` and `observed_variance`.
  virtual bool scores_observations() const { return false; }

  /// For a method: whether the host wants its record's `degrees_of_freedom`.
  virtual bool wants_maps() const { return false; }

  /// Does work for those, whose steps and time are not held against the method.
  virtual void uncounted(FunctionRef<void()> work) const { work(); }

  /// For a method: the noise that its members take; null if the model has none, or it is off.
  virtual const Stochastic* noise() const { return nullptr; }

  /// For a method: other processes that run it too, in step with this one; else null.
  virtual const Ranks* ranks() const { return nullptr; }

  /// For a diagnostic: whether its cycles will have a truth.
  virtual bool has_truth() const = 0;

  /// For a diagnostic: the method whose analyses it reads. The host first offers it none.
  virtual const Method* method() const = 0;

  /// The plugin that a nested table names. Call it in the constructor, and use a covariance only
  /// from `Method::start` or `Covariance::prepare` on.
  template <class Interface>
  Interface& get(const Nested<Interface>& nested) {
    return static_cast<Interface&>(nested_plugin(nested.handle));
  }

  /// `get` gives a covariance with the priors of estimated parameters, as a background needs. This
  /// one is of the state alone, and zero for them, as a model error is.
  const Covariance& get_of_state(const Nested<Covariance>& nested) {
    return static_cast<Covariance&>(nested_state_covariance(nested.handle));
  }

  /// For a method's constructor: the covariance of what it is to add after each interval. That is
  /// `nested`, if it was given, and the drift of estimated parameters. Null if there is neither.
  virtual const Covariance* model_error(const Nested<Covariance>& nested) const = 0;

 protected:
  virtual Component& nested_plugin(const void* handle) = 0;
  virtual Component& nested_state_covariance(const void* handle) { return nested_plugin(handle); }
};

}  // namespace dalab
