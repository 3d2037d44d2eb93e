#pragma once

#include "field.hpp"

namespace offline {

/// A copy of one of the ensemble's files, in which members are replaced. All else keeps its bits.
class Editor {
 public:
  Editor(const dalab::NetcdfReader& original, std::string path);
  ~Editor();
  Editor(const Editor&) = delete;

  /// `place` is the member's in this file. Throws if the variable's type cannot hold a value.
  void replace(const Field& field, std::size_t place, dalab::ConstSpan state);

  void close();

 private:
  void check(int status) const;

  const dalab::NetcdfReader& original_;
  std::string path_;
  int id_ = -1;
};

}  // namespace offline
