// Sets up plugins from TOML text as the host does, for a test or a benchmark to call directly.
#pragma once

#include "planning/plan.hpp"

namespace dalab::test {

class Workbench {
 public:
  /// `experiment` needs no [[method]], nor [time]. Paths in it start from `folder`.
  explicit Workbench(std::string experiment, const std::filesystem::path& folder = ".",
                     const Threads& threads = one_thread());

  const host::Entry& entry() const { return plan_.entries[0]; }
  const host::World& world() const { return *entry().world; }
  const Model& model() const { return world().model(); }
  const Schedule& schedule() const { return world().schedule(); }

  /// Makes and prepares the plugin that a TOML table's body names.
  template <class Interface>
  Interface& make(const std::string& table) {
    return instance(Interface::kind, table).template as<Interface>();
  }

  /// As a method is given.
  Context& context();

  /// A state on the attractor, `steps` after a jittered start.
  Vector spun_up(Step steps = 1000, std::uint64_t seed = 1) const;

 private:
  host::Instance& instance(Kind kind, const std::string& table);

  host::Listener silent_;
  host::Services services_;
  host::Registry registry_;
  host::Plan plan_;
  std::vector<host::ConfiguredPtr> configured_;
  std::deque<host::Instance> instances_;
};

/// Standard normal numbers, the same for the same seed.
Vector noise(std::size_t size, std::uint64_t seed);

}  // namespace dalab::test
