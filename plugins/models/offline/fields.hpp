// The state as the unmasked points of some fields, and its way from and to files.
#pragma once

#include <deque>

#include "dalab/context.hpp"
#include "settings.hpp"

namespace offline {

class Fields {
 public:
  /// `members` outlive it. Throws an `InputError`, or an `OptionError`.
  Fields(const std::deque<dalab::NetcdfReader>& members, const Settings& settings,
         const dalab::Context& context);

  const dalab::cf::FileField& operator[](std::size_t number) const { return fields_[number]; }
  std::span<const dalab::Variable> variables() const { return variables_; }
  std::size_t size() const { return variables_.back().offset + variables_.back().size; }
  std::size_t per_file() const { return fields_[0].members.size; }

  /// Of the member at that place in one of the members' files.
  void read(const dalab::NetcdfReader& file, std::size_t place, dalab::Span state) const;

  /// The one dimension that another file has beside the fields' own, such as its members or its
  /// times; of size 1 if there is none. Throws an `InputError` if it has other grids or units.
  dalab::cf::Dimension further_dimension(const dalab::NetcdfReader& other) const;
  void read(const dalab::NetcdfReader& other, const dalab::cf::Dimension& further,
            std::size_t place, dalab::Span state) const;

  /// Whether a later file has other values of what gave the levels and the masks.
  bool may_have_moved(const dalab::NetcdfReader& later) const;

  /// Throws an `InputError` if it masks a point of the state, or if a level has moved by more than
  /// that share of the spacing.
  void check_unmoved(const dalab::NetcdfReader& later, double level_drift) const;

  /// Copies a file, with each of its members as `state_at` gives it.
  using StateAt = dalab::FunctionRef<dalab::ConstSpan(std::size_t place)>;
  void write(const dalab::NetcdfReader& original, const std::string& path, StateAt state_at) const;

  /// As `StoredEnsemble::write`. The files are written side by side.
  void write_all(std::span<const std::string> originals, std::span<const std::string> paths,
                 dalab::FunctionRef<void(std::size_t, dalab::Span)> fetch) const;

 private:
  template <class Values>
  Values part(Values state, std::size_t number) const {
    return state.subspan(variables_[number].offset, variables_[number].size);
  }
  void check_coordinates(const dalab::NetcdfReader& other, std::size_t number) const;

  const dalab::Context& context_;
  const dalab::NetcdfReader& first_;
  dalab::cf::FieldKeys keys_;
  std::deque<dalab::cf::FileField> fields_;
  std::vector<dalab::cf::Dimensions> own_dimensions_;
  std::vector<dalab::Variable> variables_;
};

/// Opens `file`, or else `files` in the folder. `prefix` goes before those keys in a message.
std::deque<dalab::NetcdfReader> open_members(const std::optional<dalab::InputFile>& file,
                                             const std::vector<std::string>& files,
                                             const std::string& folder, const std::string& prefix);

}  // namespace offline
