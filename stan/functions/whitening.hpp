// whitening.stan with its derivatives written out. Stan would copy the loading for each gradient.
#include functions/native.hpp

template <typename Free, typename Shift>
auto unwhitened(const Free& free_, const Shift& shift, const Eigen::Map<Eigen::MatrixXd>& loading, std::ostream*) {
  using namespace native;
  Scope<Free> scope;
  const Input free(free_);
  const int leading = loading.cols(), rest = free.rows - leading;
  const Table<> moved(free.rows, 1);
  moved.matrix().col(0) = shift + loading * free.matrix().col(0).head(leading);
  moved.matrix().bottomRows(rest) += free.matrix().bottomRows(rest);
  return finish<Eigen::Matrix<stan::scalar_type_t<Free>, -1, 1>>(moved, [=](Table<> d_moved) {
    for (int i = 0; i < free.rows; ++i) free.add(i, 0, i < leading ? loading.col(i).dot(d_moved.matrix().col(0)) : d_moved[0][i]);
  });
}
