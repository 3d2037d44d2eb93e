#pragma once

#include <string>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/file_fields.hpp"

namespace offline {

/// A copy of one of the ensemble's files, in which members are replaced. All else keeps its bits,
/// unless a variable has to be packed anew.
class Editor {
 public:
  Editor(const dalab::NetcdfReader& original, std::string path, dalab::Warn warn);
  ~Editor();
  Editor(const Editor&) = delete;

  /// The field's members in this file, one in each row, from number `first` on. Those of packed
  /// integers must come all at once, since their extremes decide the packing. Throws if the
  /// variable's type cannot hold a value.
  void replace(const dalab::cf::FileField& field, std::size_t first,
               dalab::ConstMatrixView members);
  void close();

 private:
  using Packing = dalab::NetcdfReader::Packing;

  void check(int status) const;
  int id_of(const std::string& name) const;
  bool write(const dalab::cf::FileField& field, std::size_t place, dalab::ConstSpan values,
             const Packing& packing);
  bool write_plain(const dalab::cf::FileField& field, std::size_t place, dalab::ConstSpan values,
                   const Packing& packing);
  void get(int variable, const dalab::NetcdfReader::Piece& piece, dalab::Vector& stored) const;
  Packing repack(const std::string& name, const Packing& old, double least, double most);
  void widen_valid_range(const std::string& name, double least, double most, Packing& packing);

  const dalab::NetcdfReader& original_;
  std::string path_;
  dalab::Warn warn_;
  int id_ = -1;
};

}  // namespace offline
